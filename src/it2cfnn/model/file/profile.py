"""The section of a model file that describes the training rows."""

from base64 import b64decode, b64encode
from typing import Self

import numpy as np
from pydantic import model_validator

from it2cfnn.model.file.sections import Stored
from it2cfnn.model.profile import ColumnLimits, Profile


class StoredProfile(Stored):
    limits: list[ColumnLimits]
    fingerprints: str  # little-endian integers of 32 bits, in Base64

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.restored()
        return self

    @classmethod
    def of(cls, profile: Profile) -> Self:
        text = b64encode(profile.fingerprints.astype("<u4").tobytes()).decode()
        return cls(limits=profile.limits, fingerprints=text)

    def check(self, n_columns: int) -> None:
        if len(self.limits) != n_columns:
            raise ValueError("the profile needs limits for each output and input")

    def restored(self) -> Profile:
        return Profile(self.limits, np.frombuffer(b64decode(self.fingerprints), "<u4"))
