"""A study's settings in words and units, for legends and axes."""

_UNITS = {
    "_dbm_per_hz": "dBm/Hz",
    "_m_per_s": "m/s",
    "_dbm": "dBm",
    "_db": "dB",
    "_bps": "bit/s",
    "_hz": "Hz",
    "_ms": "ms",
    "_ns": "ns",
    "_m": "m",
    "_bytes": "bytes",
}
_WORDS = {
    **{word: word.upper() for word in ("cmu", "emu", "d2d", "sinr", "mcs", "bler", "nr", "se")},
    **{f"{word}s": f"{word.upper()}s" for word in ("cmu", "emu", "fu")},
    "64qam": "64QAM",
    "256qam": "256QAM",
    "subchannel": "SCH",
    "subchannels": "SCHs",
    "center": "centre",
    "max": "maximum",
    "min": "minimum",
}


def _in_words(name: str) -> str:
    return " ".join(_WORDS.get(word, word) for word in name.split("_"))


def _name_and_unit(key: str) -> tuple[str, str]:
    name = key.rpartition(".")[2]
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    return _in_words(name.removesuffix(suffix)), _UNITS.get(suffix, "")


def axis_label(key: str) -> str:
    name, unit = _name_and_unit(key)
    return name[:1].upper() + name[1:] + (f" ({unit})" if unit else "")


def value_in_words(key: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    if isinstance(value, list | tuple):
        return f"{len(value)} rows"
    return str(value) if key == "policy.algorithm" else _in_words(str(value).lower())


def setting_in_words(key: str, value: object) -> str:
    name, unit = _name_and_unit(key)
    text = value_in_words(key, value)
    return f"{name} {text} {unit}" if unit else f"{name}: {text}"
