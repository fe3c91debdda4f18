"""A request that is turned down, in words that can be translated."""

from http import HTTPStatus

from certify.errors import CertifyError
from certify.model.notes import Note


class Refusal(CertifyError):
    def __init__(self, status: HTTPStatus, reason: Note) -> None:
        super().__init__(str(reason))
        self.status = status
        self.reason = reason
