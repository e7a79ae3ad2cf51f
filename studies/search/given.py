"""The keys that a search takes as given from a design file."""

from typing import Any, NamedTuple

from varpoint.generator.design_file import design_keys, design_of
from varpoint.models.designs.mvm import RECEIVER_KEYS
from varpoint.models.errors import InputError

# The file may leave out all that the search chooses.
STAND_INS = {"kind": "mvm", "name": "given", "y": "FXP(16,6)", "w": "FXP(16,15)"}


class Given(NamedTuple):
    """What the file says, before any check."""

    file: str = ""
    keys: dict[str, Any] = {}  # noqa: RUF012

    @staticmethod
    def read(file: str | None) -> "Given":
        try:
            return Given(file, design_keys(file)) if file else Given()
        except InputError as error:
            raise InputError(f"--design {file}: {error}") from None

    def size(self, key: str, flag: int | None) -> int | None:
        """`antennas` or `users`: the flag's, or else the file's."""
        own = self.keys.get(key)
        return flag or (own if type(own) is int and own > 0 else None)

    def checked(self, antennas: int, users: int, is_complex: bool = True) -> dict[str, Any]:
        """Its keys for a receiver, its domain and its muting, for data of this shape."""
        if not self.file:
            return {}
        shape = {"antennas": antennas, "users": users, "complex": is_complex}
        try:
            if self.keys.get("kind", "mvm") != "mvm":
                raise InputError("the search makes designs of the kind 'mvm' alone")
            design = design_of(STAND_INS | shape | self.keys)
            for key, value in shape.items():
                if getattr(design, key) != value:
                    raise InputError(f"has {key} = {self.keys[key]}, but the data has {value}")
        except InputError as error:
            raise InputError(f"--design {self.file}: {error}") from None
        return {
            key: getattr(design, key)
            for key in (*RECEIVER_KEYS, "domain", "cspade")
            if key in self.keys or (key == "domain" and "y" in self.keys)
        }
