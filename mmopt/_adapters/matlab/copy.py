"""The temporary copy in which MATLAB code runs. The user's own folder is never written to.

Where it can, mmopt shadows a function from the folder `support`, and leaves the source alone. docs/protocols.md lists
the edits that remain, and `mmopt check` shows each of them.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from mmopt._adapters.files import ProgramFiles, differences, is_file_of_optima, words_in, write_files
from mmopt._adapters.matlab import syntax
from mmopt._adapters.matlab.syntax import is_script, masked

M_FOLDER = Path(__file__).parent / "m"
_BENCHMARK = sorted(path.stem for path in (M_FOLDER / "benchmark").glob("*.m"))
_FUNCTION_LINE = re.compile(rb"(?m)^[ \t]*function\b(?:[^=(%\r\n]*=)?[ \t]*(\w+)")
_ESCAPE = re.compile(rb"\\[nrt](?![A-Za-z])")

_PLOTTING_OF_EMO_MMO = "para_visualization"
# These do nothing in a run, unless the program has a function of its own by that name.
_ALWAYS_IGNORED = "parpool matlabpool gcp getCurrentTask savepath dbstop restoredefaultpath"
# Octave without a display cannot draw, and lacks the last few.
_IGNORED_IN_OCTAVE = """
    figure clf get cla close gcf gca axes subplot tiledlayout nexttile hold grid box axis view drawnow refresh shg set
    plot plot3 scatter scatter3 line patch fill area bar stem stairs errorbar semilogx semilogy loglog quiver rectangle
    surf surfc mesh meshc contour contourf contour3 pcolor image imagesc fplot ezplot boxplot histogram
    title sgtitle xlabel ylabel zlabel xlim ylim zlim xticks yticks legend text annotation colorbar colormap caxis
    shading alpha light camlight lighting saveas savefig print exportgraphics getframe waitbar msgbox
    xlswrite sound beep writematrix writecell writetable
"""


class MatlabCopy:
    """A program's code as it runs.

    Args:
        program: Its files.
        octave: Whether Octave will run it.
        call: The call of an author's program, which gets the organisers' interface. A function has none.
        texts: Its settings that are text. They are never edited, but may be paths.

    Attributes:
        call: The call, edited as the files are.
    """

    def __init__(self, program: ProgramFiles, octave: bool, call: str = "", texts: Iterable[str] = ()) -> None:
        self.program, self._octave, self._original_call = program, octave, call
        self._code = {name: code for name, code in program.contents.items() if name.lower().endswith(".m")}
        self._own = {PurePosixPath(name).stem for name in self._code if not self._is_left_out(name)}
        self._spellings = _spellings(program)
        quoted = {text.encode() for text in texts}
        for name, code in [*self._code.items(), ("", call.encode())]:
            if not self._is_left_out(name):
                quoted.update(_ESCAPE.sub(b"", text) for text in syntax.quoted_texts(code))
        # Most programs have no text that could be a path from Windows, and their computed paths are left alone.
        self._corrects_paths = any(self._portable(text) != text for text in quoted)
        self.call = self.rewritten(call.encode()).decode()

    def rewritten(self, code: bytes) -> bytes:
        mask = masked(code)
        edits = [*syntax.seeding_edits(code, mask), *syntax.parfor_edits(mask)]
        for function in _FUNCTION_LINE.finditer(mask):
            if self._original_call and function[1].decode() in _BENCHMARK:  # It would hide mmopt's.
                edits.append((function.start(1), function.start(1), b"unused_"))
        code = syntax.edited(code, edits)
        code = syntax.edited(code, syntax.path_edits(code, self._portable, self._corrects_paths, self._own))
        return syntax.edited(code, syntax.octave_edits(code, masked(code))) if self._octave else code

    def edits(self) -> list[str]:
        """A sentence for each difference from the original."""
        contents = self._contents()
        call = differences({"call": self._original_call.encode()}, {"call": self.call.encode()})
        moved = [
            f"{name}: its local function {function} gets a file of its own."
            for name, code in contents.items()
            for function in self._local_functions(name, code)
        ]
        return call + differences(self.program.contents, contents) + moved

    def write(self, scratch: Path) -> Path:
        """Write the copy into the empty folder `scratch`, and return the folder that stands for the program's own."""
        home = scratch.joinpath("program", *["_"] * self.program.levels_up)
        contents = {}
        for name, content in self._contents().items():
            path = PurePosixPath(name)
            for function, code in self._local_functions(name, content).items():
                contents[str(path.with_name(f"{function}.m"))] = code
                content = content.replace(code, b"")
            contents[str(path.with_suffix(".m")) if name in self._code else name] = content
        # The working folder comes before the whole path, so no other copy of the benchmark can hide these.
        benchmark = {f"{name}.m": _benchmark_function(name, self.program) for name in _BENCHMARK if self._original_call}
        write_files(home, contents | benchmark, self.program.folders)
        write_files(scratch / "support", self._shadows() | benchmark)
        write_files(scratch / "spellings", self._other_spellings())
        return home

    def _is_left_out(self, name: str) -> bool:
        stem = PurePosixPath(name).stem
        is_benchmark = stem.lower() in _BENCHMARK or is_file_of_optima(name)
        return bool(self._original_call) and (is_benchmark or stem == _PLOTTING_OF_EMO_MMO)

    def _contents(self) -> dict[str, bytes]:
        contents = {}
        for name, content in self.program.contents.items():
            if not self._is_left_out(name):
                contents[name] = self.rewritten(content) if name in self._code else content
        # A local function is going to get a file, and must neither hide a namesake nor be hidden by it.
        local = {name: list(self._local_functions(name, code)) for name, code in contents.items()}
        uses = Counter(PurePosixPath(name).stem for name in self._code)
        uses.update(function for functions in local.values() for function in functions)
        for number, (name, functions) in enumerate(local.items()):
            for function in functions:
                if uses[function] > 1:
                    places = re.finditer(rb"(?<![\w.])%b\b" % function.encode(), masked(contents[name]))
                    renaming = [(place.end(), place.end(), b"_local%d" % number) for place in places]
                    contents[name] = syntax.edited(contents[name], renaming)
        return contents

    def _local_functions(self, name: str, script: bytes) -> dict[str, bytes]:
        """The code of each function at the end of a script, where Octave would not find it."""
        if not self._octave or name not in self._code or not is_script(script):
            return {}
        mask = masked(script)
        functions = list(_FUNCTION_LINE.finditer(mask))
        if not functions or not re.search(rb"\bend[\s;]*$", mask) or re.search(rb"(?m)^1;", mask):
            return {}  # Octave's own scripts define their functions first.
        ends = [function.start() for function in functions[1:]] + [len(script)]
        return {match[1].decode(): script[match.start() : end] for match, end in zip(functions, ends, strict=True)}

    def _portable(self, path: bytes) -> bytes:
        """The path with slashes, and with its names spelt as on the disk."""
        parts = re.split(r"\\+|/", path.decode(errors="surrogateescape"))
        for i, part in enumerate(parts):
            spellings = self._spellings.get(part.lower(), {part})
            if part not in spellings:
                parts[i] = min(spellings)
        return "/".join(parts).encode(errors="surrogateescape")

    def _shadows(self) -> dict[str, bytes]:
        """The files that take the place of the interpreter's own functions."""
        ignored = _ALWAYS_IGNORED.split() + (_IGNORED_IN_OCTAVE.split() if self._octave else [])
        bodies = dict.fromkeys([_PLOTTING_OF_EMO_MMO, *ignored], "varargout = cell(1, nargout);")
        bodies["rng"] = "varargout = repmat({mmopt_ignore()}, 1, nargout);"
        for function in ("input", "keyboard"):
            bodies[function] = f"error('It calls {function}, but nobody can type in a run.');"
        return {f"{name}.m": _function(name, body) for name, body in bodies.items() if name not in self._own}

    def _other_spellings(self) -> dict[str, bytes]:
        """Old versions of MATLAB let `Evaluate` call evaluate.m. These files are for mmopt_main.m to choose from."""
        codes = {PurePosixPath(name).stem: code for name, code in self._code.items() if not self._is_left_out(name)}
        if self._original_call:
            codes |= dict.fromkeys(_BENCHMARK, b"function")
        by_lower_case = {function.lower(): function for function in sorted(codes)}
        files = {}
        for word in words_in(b"\n".join(map(masked, self._code.values()))) - set(codes):
            if function := by_lower_case.get(word.lower()):
                forwarding = _function(word, f"[varargout{{1:nargout}}] = {function}(varargin{{:}});")
                files[f"{word}/{word}.m"] = f"{function};\n".encode() if is_script(codes[function]) else forwarding
        return files


def _function(name: str, body: str) -> bytes:
    return f"function varargout = {name}(varargin)\n{body}\nend\n".encode()


def _spellings(program: ProgramFiles) -> dict[str, set[str]]:
    """Each file's and folder's name in lower case, with its spellings. The suffix .mat is optional."""
    spellings: dict[str, set[str]] = {}
    for path in map(PurePosixPath, [*program.contents, *program.folders]):
        for name in [*path.parts, path.name.removesuffix(".mat")]:
            spellings.setdefault(name.lower(), set()).add(name)
    return spellings


def _benchmark_function(function: str, program: ProgramFiles) -> bytes:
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
