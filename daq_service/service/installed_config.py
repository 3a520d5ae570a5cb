"""The service's own configuration: a copy of the user's, with its keys, in the system's place."""

import hashlib
from dataclasses import dataclass
from pathlib import Path, PurePath

import tomlkit

from daq_service.config import Config, config_from_dict, load_config, read_toml
from daq_service.config.toml_file import read_toml_text
from daq_service.errors import ConfigError
from daq_service.service.plan import Folder, Step, Write, below
from daq_service.shipped import shipped
from daq_service.wire.keys import RIGHTS, load_key

PRIVATE_FOLDER, _PRIVATE_FILE = 0o2750, 0o640
FOLDERS_MARK = "The folders that were granted:"


@dataclass(frozen=True)
class Settings:
    file: PurePath
    root: Path | None
    config: Config
    """Its paths are as they are written, so a relative one counts from the file's folder."""
    steps: list[Step]
    """What puts the file and the keys in place."""
    earlier_recordings: Path | None = None
    """Where `daq run` records with the configuration that was given."""

    def path(self, setting: str) -> PurePath:
        return self.file.parent / setting

    @property
    def recordings(self) -> PurePath:
        return self.path(self.config.recording.directory)

    @property
    def keys(self) -> PurePath | None:
        return self.path(self.config.network.keys) if self.config.network.keys else None

    @property
    def own_keys(self) -> PurePath | None:
        """The entry of the settings' folder that holds the keys, if they lie in that folder."""
        folder = self.file.parent
        if self.keys is None or folder not in self.keys.parents:
            return None
        return folder / self.keys.relative_to(folder).parts[0]

    @property
    def granted(self) -> list[PurePath]:
        """All that the installation opens to the service because the settings name it."""
        return [*self.written, *([self.keys] if self.keys else [])]

    @property
    def folders_mark(self) -> str:
        names = "\n".join(map(str, self.granted))
        return f"{FOLDERS_MARK} {hashlib.sha256(names.encode()).hexdigest()}"

    def names_other_folders(self, marked_file: PurePath) -> bool:
        """Whether the settings, which the service can write, differ from what was last granted."""
        if self.steps:
            return False
        try:
            raw = below(self.root, marked_file).read_bytes()
        except FileNotFoundError:
            return False
        text = raw.decode("utf-16" if marked_file.suffix == ".xml" else "utf-8", "replace")
        return FOLDERS_MARK in text and self.folders_mark not in text

    @property
    def written(self) -> list[PurePath]:
        """The folders that the daemon must be able to write to."""
        spare = self.config.recording.spare_directory
        return [self.recordings, *([self.path(spare)] if spare else [])]


def service_settings(
    given: Path | None, file: PurePath, recordings: PurePath, root: Path | None
) -> Settings:
    """The settings in ``file``, which is made from ``given`` if it does not exist yet."""
    installed = below(root, file)
    earlier = None
    if not installed.exists() or (given and not given.samefile(installed)):
        earlier = Path(load_config(given).recording.directory).absolute()
    if not installed.exists():
        text, steps = _adopt(given, file, recordings)
        config = config_from_dict(tomlkit.parse(text).unwrap(), str(given))
        return _checked(Settings(file, root, config, steps, earlier))
    if given and not given.samefile(installed):
        _, steps = _adopt(given, file, recordings)
        if any(isinstance(step, Write) and _differs(step, root) for step in steps):
            raise ConfigError(
                f"The service already has other settings or keys than {given}. Edit {installed} "
                "and install without --config, or move its folder away to start afresh."
            )
    config = config_from_dict(read_toml(installed), str(installed))
    return _checked(Settings(file, root, config, [], earlier))


def _adopt(given: Path | None, file: PurePath, recordings: PurePath) -> tuple[str, list[Step]]:
    """Comments are kept. Only the paths that would mean something else in the new place change."""
    config = load_config(given)
    source = given or shipped("config") / "simulated.toml"
    document = tomlkit.parse(read_toml_text(source))
    if "recording" not in document:
        document["recording"] = {}
    written = document.unwrap()["recording"].get("directory", "")
    if not type(file)(written).is_absolute():
        document.get("recording", {})["directory"] = str(recordings)
    spare = document.unwrap()["recording"].get("spare_directory", "")
    if spare and not type(file)(spare).is_absolute():
        document.get("recording", {})["spare_directory"] = str(recordings.with_name("spare"))
    steps: list[Step] = []
    if config.network.keys:
        document.get("network", {})["keys"] = "keys"
        steps += _copied_keys(Path(config.network.keys), file.parent / "keys")
    text = tomlkit.dumps(document)
    # The file comes last, so that an installation that is cut short starts afresh.
    return text, [*steps, Write(file, text.encode(), _PRIVATE_FILE)]


def _copied_keys(source: Path, target: PurePath) -> list[Step]:
    load_key(source / "server.key_secret")
    steps: list[Step] = []
    for part in ("", *RIGHTS):
        steps.append(Folder(target / part, PRIVATE_FOLDER))
        for path in sorted((source / part).glob("*.key*")):
            steps.append(Write(target / part / path.name, path.read_bytes(), _PRIVATE_FILE))
    return steps


def _differs(step: Write, root: Path | None) -> bool:
    path = below(root, step.path)
    return not path.is_file() or path.read_bytes() != step.content


def _checked(settings: Settings) -> Settings:
    config = settings.config
    if any(device.driver == "file" for device in config.devices.values()):
        raise ConfigError(
            'A service would play a "file" driver over and over. Choose a device or "sim", or '
            "play the file with `daq run`."
        )
    for name, path in (
        ("recording.directory", config.recording.directory),
        ("recording.spare_directory", config.recording.spare_directory),
        ("network.keys", config.network.keys),
    ):
        if (
            path.startswith("~")
            or ".." in type(settings.file)(path).parts
            or not path.isprintable()
        ):
            raise ConfigError(f"{name} is {path!r}. For a service, give the folder's full path.")
    if settings.keys == settings.file.parent:
        raise ConfigError(
            f"The keys lie in {settings.keys} itself, where the daemon saves its settings. Move "
            'them into a folder "keys" there, and set network.keys = "keys".'
        )
    return settings
