"""Why an authority said no."""

from enum import StrEnum


class Refusal(StrEnum):
    MALFORMED = "malformed"
    TOO_LARGE = "too_large"
    TOO_FAST = "too_fast"
    TOO_SLOW = "too_slow"
    NOT_ALLOWED = "not_allowed"
    """Only the orchestrator, or only the RA, may ask for this."""
    UNKNOWN_RUN = "unknown_run"
    RUN_DIFFERS = "run_differs"
    UNKNOWN_TOKEN = "unknown_token"
    TOKEN_SPENT = "token_spent"
    ALREADY_ENROLLED = "already_enrolled"
    FOREIGN_SIGNATURE = "foreign_signature"
    WRONG_PERIOD = "wrong_period"
    PERIOD_TAKEN = "period_taken"
    TICKET_SPENT = "ticket_spent"
    UNKNOWN_PSEUDONYM = "unknown_pseudonym"
    REVOKED = "revoked"


class Refused(Exception):
    """An authority's final answer: asking again will not help."""

    def __init__(self, reason: Refusal, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} ({self.reason})"


class Unavailable(Exception):
    """No answer could be had. The same call may safely be made again."""


class SetupError(Exception):
    """An authority's stored state or shared folder cannot be used."""
