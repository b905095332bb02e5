"""The temporary copy in which a MATLAB program runs. The user's own folder is never written to.

The copy differs from the original in these ways, none of which moves a line:

- The benchmark's functions are mmopt's, and its files of optima are left out.
- Commands that seed the random generator do nothing, so that the study's seed holds.
- `parfor` is `for`, paths have slashes, and names of files are spelt as on the disk.
- For Octave, the syntax that it lacks is replaced.
"""

import os
import re
from pathlib import Path, PurePosixPath

from mmopt._adapters.matlab.paths import other_spellings, with_portable_paths
from mmopt._adapters.matlab.reading import MatlabFiles
from mmopt._adapters.matlab.syntax import for_octave, without_parfor

M_FOLDER = Path(__file__).parent / "m"
_BENCHMARK = sorted(path.stem for path in (M_FOLDER / "benchmark").glob("*.m"))
_OPTIMA_FILE = re.compile(r"optima\.(mat|dat)|C?F\d+\w*_opt\.(mat|dat)", re.IGNORECASE)

_REWRITES = [
    (rb"""(?<![\w.])rand[n]?(?=\s*\(\s*['"](?i:seed|state|twister)['"]\s*,)""", rb"mmopt_ignore"),
    (rb"(?<![\w.])rand[n]?(?=[ \t]+(seed|state|twister)[ \t]+\w)", rb"mmopt_ignore"),
    (rb"(?<![\w.])RandStream\b", rb"mmopt_stream"),
    # A function defined inside another's file would hide mmopt's.
    (rb"(?m)^([ \t]*function\b(?:[^=(%\r\n]*=)?[ \t]*)(" + "|".join(_BENCHMARK).encode() + rb")\b", rb"\1unused_\2"),
]
_RNG = re.compile(rb"(?<![\w.'\"])rng\b")
_FUNCTION_LINE = re.compile(rb"(?m)^[ \t]*function\b(?:[^=(%\r\n]*=)?[ \t]*(\w+)")

# These do nothing in a run. `para_visualization` is EMO-MMO's plotting function.
_ALWAYS_IGNORED = "para_visualization parpool matlabpool gcp getCurrentTask savepath dbstop restoredefaultpath"
# Octave without a display cannot draw, and lacks the last few.
_IGNORED_IN_OCTAVE = """
    figure clf get cla close gcf gca axes subplot tiledlayout nexttile hold grid box axis view drawnow refresh shg set
    plot plot3 scatter scatter3 line patch fill area bar stem stairs errorbar semilogx semilogy loglog quiver rectangle
    surf surfc mesh meshc contour contourf contour3 pcolor image imagesc fplot ezplot boxplot histogram
    title sgtitle xlabel ylabel zlabel xlim ylim zlim xticks yticks legend text annotation colorbar colormap caxis
    shading alpha light camlight lighting saveas savefig print exportgraphics getframe waitbar msgbox
    xlswrite sound beep writematrix writecell writetable
"""


def write_copy(program: MatlabFiles, scratch: Path, *, octave: bool, benchmark: bool) -> Path:
    """Write the copy below `scratch`, and return the folder that stands for the program's own.

    Args:
        program: The program's files.
        scratch: An empty folder.
        octave: Whether Octave will run it.
        benchmark: Whether the program gets the organisers' interface.
    """
    levels_up = max(PurePosixPath(name).parts.count("..") for name in [*program.contents, *program.folders])
    home = scratch.joinpath("program", *["_"] * levels_up)
    home.mkdir(parents=True)
    for name in program.folders:
        Path(os.path.normpath(home / name)).mkdir(parents=True, exist_ok=True)
    ignored = _ALWAYS_IGNORED.split()
    for name, content in program.contents.items():
        path = Path(os.path.normpath(home / name))
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.stem in ignored or (benchmark and _is_benchmark_file(path.name)):
            continue
        if path.suffix.lower() == ".m":
            path, content = path.with_suffix(".m"), rewritten(content, program, octave=octave)
            if octave and is_script(content):
                content = _without_local_functions(content, path.parent)
        path.write_bytes(content)

    support = scratch / "support"
    support.mkdir()
    if benchmark:
        # The working folder comes before the whole path, so no other copy of the benchmark can hide these.
        for function in _BENCHMARK:
            code = _benchmark_function(function, program)
            for folder in (home, support):
                (folder / f"{function}.m").write_bytes(code)
    _write_other_spellings(program, scratch / "spellings", benchmark=benchmark)
    own = {PurePosixPath(name).stem for name in program.contents}
    ignored += [function for function in _IGNORED_IN_OCTAVE.split() if octave and function not in own]
    for function in ignored:
        text = f"function varargout = {function}(varargin)\nvarargout = cell(1, nargout);\nend\n"
        (support / f"{function}.m").write_text(text, encoding="ascii")
    for function in {"input", "keyboard"} - own:
        text = f"function x = {function}(varargin)\nerror('It calls {function}, but nobody can type in a run.');\nend\n"
        (support / f"{function}.m").write_text(text, encoding="ascii")
    return home


def rewritten(code: bytes, program: MatlabFiles, *, octave: bool = False) -> bytes:
    """MATLAB code as it stands in the copy. It stays bytes, since authors' comments come in any encoding."""
    for pattern, replacement in _REWRITES:
        code = re.sub(pattern, replacement, code)
    if "rng.m" not in program.spellings:
        code = _RNG.sub(b"mmopt_ignore", code)
    code = with_portable_paths(without_parfor(code), program)
    return for_octave(code) if octave else code


def is_script(code: bytes) -> bool:
    """Whether a .m file is a script, and not a function or a class."""
    code = re.sub(rb"(?ms)^[ \t]*[%#]\{[ \t\r]*$.*?^[ \t]*[%#]\}", b"", code.removeprefix(b"\xef\xbb\xbf"))
    return not re.match(rb"\s*(function|classdef)\b", re.sub(rb"[%#].*", b"", code))


def withheld_files(program: MatlabFiles) -> list[str]:
    """The names of the benchmark's files of optima that the program has, and its copy has not."""
    names = (PurePosixPath(name).name for name in program.contents)
    return [name for name in names if _OPTIMA_FILE.fullmatch(name)]


def _is_benchmark_file(name: str) -> bool:
    return PurePosixPath(name).stem.lower() in _BENCHMARK or bool(_OPTIMA_FILE.fullmatch(name))


def _write_other_spellings(program: MatlabFiles, folder: Path, *, benchmark: bool) -> None:
    """Old versions of MATLAB let `Evaluate` call evaluate.m. Write such names for mmopt_main.m to choose from."""
    folder.mkdir()
    paths = {PurePosixPath(name): code for name, code in program.contents.items()}
    codes = {path.stem: code for path, code in paths.items() if path.suffix.lower() == ".m"}
    if benchmark:
        codes = {name: code for name, code in codes.items() if name.lower() not in _BENCHMARK}
        codes |= dict.fromkeys(_BENCHMARK, b"function")
    for word, function in other_spellings(program, set(codes)).items():
        text = f"function varargout = {word}(varargin)\n[varargout{{1:nargout}}] = {function}(varargin{{:}});\nend\n"
        (folder / word).mkdir(exist_ok=True)
        (folder / word / f"{word}.m").write_text(f"{function};\n" if is_script(codes[function]) else text, "ascii")


def _benchmark_function(function: str, program: MatlabFiles) -> bytes:
    """mmopt's version of a benchmark function. If the program's own version counts in a global variable, so does it."""
    code = (M_FOLDER / "benchmark" / f"{function}.m").read_bytes().rstrip()
    if not function.endswith("niching_func"):
        return code
    own = {
        PurePosixPath(name).stem: re.sub(rb"%.*", b"", content)
        for name, content in program.contents.items()
        if name.endswith("niching_func.m")
    }
    theirs = own.get(function, b"")
    if re.search(rb"\bniching_func\b", theirs):  # A fast_niching_func may be a loop around it.
        theirs += own.get("niching_func", b"")
    declared = b" ".join(re.findall(rb"\bglobal\b([\w \t]*)", theirs)).split()
    counters = sorted(set(re.findall(rb"\b(\w+)\s*=\s*\1\s*\+", theirs)).intersection(declared))
    counting = [b"global %b\n%b = %b + numel(values);\n" % (name, name, name) for name in counters]
    return code.removesuffix(b"end") + b"".join(counting) + b"end\n"


def _without_local_functions(script: bytes, folder: Path) -> bytes:
    """Give each function at the end of a script a file of its own, since Octave would not find it there."""
    functions = list(_FUNCTION_LINE.finditer(script))
    last_line = script.rstrip().rpartition(b"\n")[2]
    if not functions or not re.match(rb"\s*(end\b|%)", last_line) or re.search(rb"(?m)^1;", script):
        return script  # Octave's own scripts define their functions first.
    ends = [function.start() for function in functions[1:]] + [len(script)]
    for function, end in zip(functions, ends, strict=True):
        (folder / f"{function[1].decode()}.m").write_bytes(script[function.start() : end])
    return script[: functions[0].start()]
