"""An example attacker: send every bogus beacon under the certificate that was overheard last.

It defeats KnownFirst, which trusts a certificate as a hint, and not the schemes with a key chain.

v2xlab run flood --set flooders.strategy=experiments/plugins/shadow.py:Shadow
"""

from v2xlab import Frame, Strategy


class Shadow(Strategy):
    listens = True
    victim: Frame | None = None

    def hear(self, now_s: float, frame: Frame) -> None:
        self.victim = frame

    def beacon(self, now_s: float) -> bytes | None:
        if self.victim is None:
            return None
        return self.forge.beacon(now_s, certificate=self.victim.certificate)
