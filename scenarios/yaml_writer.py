"""Plain data as YAML that reads back the same."""

from typing import Any

import yaml

from hearthgrid.scenarios.yaml_reader import plain_scalar

_UNLIMITED_WIDTH = 2**30


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes text such as 1e3, which YAML 1.1 leaves bare and YAML 1.2 reads as a number."""

    def represent_text(self, text: str) -> Any:
        return self.represent_scalar("tag:yaml.org,2002:str", text, "" if plain_scalar(text) == text else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def block_yaml(data: Any) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)


def inline_yaml(data: Any) -> str:
    text: str = yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=True, allow_unicode=True, width=_UNLIMITED_WIDTH
    )
    return text.strip()
