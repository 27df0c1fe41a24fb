"""The air `relay`: stations exchange UDP datagrams with the simulator's own medium."""
