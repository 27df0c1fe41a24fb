"""A vehicle's side of enrolment and of getting pseudonyms. Its private keys stay in this object."""

from ..protocol.certificates import Authority, Certificate, Pseudonym
from ..protocol.signatures import Secrets, SigningKey
from ..protocol.trust import Trust
from .messages import SERIAL_BYTES, Call, commitment_to, statement
from .refusals import Refusal, Refused


class Member:
    def __init__(self, run: str, token: str, trust: Trust, secrets: Secrets) -> None:
        self._run, self._token, self._trust, self._secrets = run, token, trust, secrets
        self._key = SigningKey.generate(secrets)
        self._enrolled = False
        # A try that broke off is repeated with the same key, which the authorities answer as before.
        self._unfinished: dict[int, tuple[SigningKey, bytes]] = {}

    def enrol(self, call: Call) -> None:
        if not self._enrolled:
            signature = self._key.sign(statement("enrol", self._run, self._token.encode()))
            request = {"token": self._token, "public_key": self._key.public.hex()}
            call(Authority.LTCA, "enrol", request | {"signature": signature.hex()})
            self._enrolled = True

    def pseudonym(self, period: int, call: Call) -> Pseudonym:
        self.enrol(call)
        if period not in self._unfinished:
            self._unfinished[period] = SigningKey.generate(self._secrets), self._secrets(16)
        key, salt = self._unfinished[period]
        try:
            certificate = self._fetch(period, key, salt, call)
        except Refused:
            del self._unfinished[period]
            raise
        del self._unfinished[period]
        return Pseudonym(certificate, key)

    def _fetch(self, period: int, key: SigningKey, salt: bytes, call: Call) -> Certificate:
        commitment = commitment_to(key.public, salt)
        request = {
            "public_key": self._key.public.hex(),
            "period": period,
            "commitment": commitment.hex(),
            "signature": self._key.sign(statement("ticket request", self._run, period, commitment)).hex(),
        }
        ticket = call(Authority.LTCA, "ticket", request)
        request = {
            "ticket": ticket.fields,
            "public_key": key.public.hex(),
            "salt": salt.hex(),
            "signature": key.sign(
                statement("possession", self._run, ticket.binary("serial", SERIAL_BYTES))
            ).hex(),
        }
        certificate = call(Authority.PCA, "pseudonym", request).certificate(
            "certificate", self._trust.epoch_s
        )
        if certificate.public_key != key.public or not self._trust.pca.issued(certificate):
            raise Refused(Refusal.FOREIGN_SIGNATURE, "the certificate is not the trusted PCA's for this key")
        return certificate
