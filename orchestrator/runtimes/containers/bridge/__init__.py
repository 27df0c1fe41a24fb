"""The air `bridge`: UDP multicast on a Linux bridge, shaped by the kernel."""
