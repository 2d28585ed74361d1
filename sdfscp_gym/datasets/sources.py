"""Files that are pinned by their checksums, from the user's own folder or else from their publisher."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sdfscp_gym.common.files import read_bytes
from sdfscp_gym.errors import InputError

#: The environment variable that may name a folder which already holds the files.
FOLDER_VARIABLE = "SDFSCP_DATA"


@dataclass(frozen=True)
class SourceFiles:
    """A set of files that are published under one address."""

    #: A file's address is this, followed by its name.
    address: str
    #: Each file's SHA-256, by its name.
    checksums: Mapping[str, str]

    def read(self, name: str, downloads: Path) -> bytes:
        """Return a file's checked content, from the user's folder if one is named, and else by way of `downloads`."""
        user_folder = os.environ.get(FOLDER_VARIABLE)
        path = self._find_in_user_folder(name, Path(user_folder)) if user_folder else self._fetch(name, downloads)
        content = read_bytes(path)
        if hashlib.sha256(content).hexdigest() != self.checksums[name]:
            raise InputError(
                f"{path} has the wrong checksum, so it is not the published file. Saving it in a spreadsheet, or "
                f"changing its line endings, has that effect. Replace it with {self.address}{name}"
            )
        return content

    def _find_in_user_folder(self, name: str, folder: Path) -> Path:
        path = folder.expanduser() / name
        if not path.is_file():
            raise InputError(
                f"{FOLDER_VARIABLE} is {folder}, which is not a folder that holds {name}. Name the folder that has "
                f"{self._describe_files()} unpacked directly in it, or unset the variable to have them fetched."
            )
        return path

    def _fetch(self, name: str, downloads: Path) -> Path:
        import pooch

        remedy = f"Try again, or set {FOLDER_VARIABLE} to a folder that holds {self._describe_files()}."
        address = self.address + name

        # At its default level, pooch prints a line for each file, across the progress bar.
        logger = pooch.get_logger()
        level = logger.level
        logger.setLevel("WARNING")
        try:
            return Path(pooch.retrieve(address, f"sha256:{self.checksums[name]}", name, downloads))
        except OSError as error:  # Every error of `requests` is an OSError too.
            raise InputError(
                f"cannot fetch {address} into {downloads} ({_root_cause(error)}). Check the network and the disk. "
                f"{remedy}"
            ) from error
        except ValueError as error:
            raise InputError(
                f"{address} arrived with the wrong checksum, so it was cut short or changed on the way. {remedy}"
            ) from error
        finally:
            logger.setLevel(level)

    def _describe_files(self) -> str:
        return f"the {len(self.checksums)} files {min(self.checksums)} to {max(self.checksums)}"


def _root_cause(error: BaseException) -> BaseException:
    """Return the innermost cause. A network error is wrapped several times, and the innermost is the clearest."""
    while True:
        cause = error.__cause__ or error.__context__
        if cause is None:
            return error
        error = cause
