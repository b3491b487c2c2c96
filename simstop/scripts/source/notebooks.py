"""A notebook's code cells, as plain Python.

A magic that computes or loads something is run, if plain Python can do the same, and is otherwise
refused. Only those that merely show or install something are skipped.
"""

import ast
import json
import re
import shlex

from simstop.support.errors import InputError

_RUN_THEIR_CODE = "time", "capture", "prun"
_ONLY_SHOW = {
    *("matplotlib", "config", "load_ext", "reload_ext", "autoreload", "aimport", "autosave"),
    *("pip", "pip3", "conda", "mamba", "uv", "apt", "apt-get", "sudo", "jupyter", "nvidia-smi"),
    *("who", "whos", "pwd", "ls", "dir", "cat", "head", "tail", "echo", "date", "tree", "which"),
    *("precision", "xmode", "pdb", "history", "lsmagic", "watermark", "pinfo", "psource", "mkdir"),
    *("html", "HTML", "markdown", "latex", "svg", "javascript", "js", "tensorflow_version"),
    *("timeit", "memit", "lprun", "mprun"),  # which keep nothing that they work out
}
_MAGIC = re.compile(r"(?P<indent>\s*)(?P<target>[\w.,\[\] ]+=\s*)?[%!](?P<name>\S*) *(?P<rest>.*)")
_HELP_OR_INSTALL = re.compile(r"(\s*)(?:\?|[\w.]+\?+\s*$|(?:pip|conda) install )")
_QUOTES = "'\" "
_INSTALLS = re.compile(r"(?:^|\s)(?:-m pip|install|--version|-V)(?:\s|$)")


def code_cells(content: bytes, name: str) -> list[str]:
    try:
        notebook = json.loads(content)
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        texts = ["".join(cell.get("source", cell.get("input", ""))) for cell in code]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{name} is damaged, or is not a notebook ({error})") from None
    return [_without_magics(text.replace("\r\n", "\n"), name) for text in texts]


def _without_magics(cell: str, notebook: str) -> str:
    if magic := re.match(r"\s*%%(\w+) *(.*)\n?", cell):
        name, words, body = magic[1], magic[2].split(), cell[magic.end() :]
        if name in ("writefile", "file") and words:
            mode = "a" if "-a" in words else "w"
            return f"with open({words[-1]!r}, {mode!r}, encoding='utf-8') as _: _.write({body!r})"
        commands = [line.split()[0] for line in body.split("\n") if line.split("#")[0].strip()]
        if name in _ONLY_SHOW or (name in ("bash", "sh") and _ONLY_SHOW.issuperset(commands)):
            return ""
        if name not in _RUN_THEIR_CODE:
            raise _refusal(notebook, f"%%{name}")
        cell = body
    lines = cell.split("\n")
    indent = next((len(line) - len(line.lstrip(" ")) for line in lines if line.strip()), 0)
    lines = [line.removeprefix(" " * indent) for line in lines]
    # Only a line that Python refuses is a magic: one within brackets or a string may start with %.
    while (at := _refused_line(lines)) is not None:
        if magic := _MAGIC.match(lines[at]):
            code = _as_python(magic["name"], magic["rest"], magic["target"] or "")
            if code is None:
                raise _refusal(notebook, lines[at].strip())
            lines[at] = magic["indent"] + code
        elif magic := _HELP_OR_INSTALL.match(lines[at]):
            lines[at] = f"{magic[1]}pass"
        else:
            break
    return "\n".join(lines)


def _as_python(name: str, rest: str, target: str) -> str | None:
    """One line of Python that does what a magic does, if there is one."""
    if name in _RUN_THEIR_CODE and not rest.startswith("-"):
        return target + rest if rest else "pass"
    if target:
        return None
    if name in _ONLY_SHOW or _INSTALLS.search(rest):
        return "pass"
    if re.search(r"[${]", rest):  # IPython would put a variable's value there
        return None
    if name == "cd" and rest:
        return f"__import__('os').chdir(__import__('os').path.expanduser({rest.strip(_QUOTES)!r}))"
    if name == "env" and (setting := re.fullmatch(r"(\w+)[= ](.*)", rest)):
        return f"__import__('os').environ[{setting[1]!r}] = {setting[2]!r}"
    if name == "run" and (file := re.fullmatch(r"(-i +)?(\S+\.py|(['\"]).+\.py\3)\s*", rest)):
        (path,) = shlex.split(file[2], posix="\\" not in file[2])
        if file[1]:
            return f"exec(compile(open({path!r}, 'rb').read(), {path!r}, 'exec'), globals())"
        found = f"__import__('runpy').run_path({path!r}, run_name='__main__').items()"
        return f"globals().update(pair for pair in {found} if pair[0][:2] != '__')"
    return None


def _refusal(notebook: str, magic: str) -> InputError:
    return InputError(
        f"{notebook} has `{magic}`, which only Jupyter can run, and the results may depend on it: "
        "write it in Python, or delete it if it is not needed"
    )


def _refused_line(lines: list[str]) -> int | None:
    try:
        ast.parse("\n".join(lines))
    except SyntaxError as error:
        return min(error.lineno or 1, len(lines)) - 1
    return None
