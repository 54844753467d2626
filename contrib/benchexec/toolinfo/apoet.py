"""Tells BenchExec how to run apoet, and how to read its answer."""

from __future__ import annotations

import re
from collections.abc import Iterable

from benchexec import result
from benchexec.tools.template import BaseTool2

SAFE, UNSAFE, BAD_INPUT, UNKNOWN = range(4)

# BenchExec kills a run at its limits, so apoet's own are lower and leave room for the report.
SHARE_OF_A_LIMIT = 0.9

VIOLATIONS = {
    "assert": result.RESULT_FALSE_REACH,
    "race": result.RESULT_FALSE_DATARACE,
    "deadlock": result.RESULT_FALSE_DEADLOCK,
    "overflow": result.RESULT_FALSE_OVERFLOW,
    "leak": result.RESULT_FALSE_MEMTRACK,
}
EXHAUSTED = {"timeout": result.RESULT_TIMEOUT, "memory": "OUT OF MEMORY"}
INVALID_FREE = re.compile(r"^free of a pointer|is freed twice$")


class Tool(BaseTool2):
    """apoet, a static analyzer for multithreaded C."""

    def name(self) -> str:
        return "apoet"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("apoet"))

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="apoet"))

    def cmdline(
        self,
        executable: str,
        options: list[str],
        task: BaseTool2.Task,
        rlimits: BaseTool2.ResourceLimits,
    ) -> list[str]:
        command = [executable, "analyze", "--no-config"]
        if task.property_file:
            command += ["--property", task.property_file]
        if task.options and "data_model" in task.options:
            command += ["--data-model", task.options["data_model"]]
        # apoet's limit is on wall time, and each of its jobs may use all of that.
        jobs = rlimits.cpu_cores or 1
        limits = [rlimits.walltime, rlimits.cputime and rlimits.cputime / jobs]
        seconds = min(filter(None, limits), default=0) * SHARE_OF_A_LIMIT
        command += [f"--jobs={jobs}", f"--timeout={seconds:.1f}"]
        if rlimits.memory:
            command.append(f"--memory-limit={int(rlimits.memory * SHARE_OF_A_LIMIT)}B")
        # The later of two options wins.
        return [*command, *options, "--", *task.input_files]

    def determine_result(self, run: BaseTool2.Run) -> str:
        if run.exit_code.value == SAFE and first(r"^safe: ", run.output):
            return str(result.RESULT_TRUE_PROP)
        if run.exit_code.value == UNSAFE and first(r"^unsafe: ", run.output):
            return violation(run.output)
        if run.exit_code.value == UNKNOWN:
            limit = first(r"^limit\[(timeout|memory)\]", run.output)
            return str(EXHAUSTED[limit[1]] if limit else result.RESULT_UNKNOWN)
        return "ERROR (bad input)" if run.exit_code.value == BAD_INPUT else str(result.RESULT_ERROR)

    def get_value_from_output(self, output: BaseTool2.RunOutput, identifier: str) -> str | None:
        """The number before a word of the verdict's line, such as `events` or `confirmed`."""
        word = re.escape(identifier.removesuffix("s"))
        number = first(rf"^(?:safe|unsafe|unknown):.*?\b(\d+) (?:propert\w+ )?{word}", output)
        return number[1] if number else None


def violation(output: Iterable[str]) -> str:
    """The property that the first confirmed finding violates, as its witness does."""
    finding = first(r"^error\[([a-z-]+)\]: (.*)", output)
    check, message = finding.groups() if finding else ("", "")
    if check == "memory":
        is_free = INVALID_FREE.search(message)
        return str(result.RESULT_FALSE_FREE if is_free else result.RESULT_FALSE_DEREF)
    return str(VIOLATIONS.get(check, result.RESULT_FALSE_PROP))


def first(pattern: str, lines: Iterable[str]) -> re.Match[str] | None:
    return next(filter(None, (re.search(pattern, line) for line in lines)), None)
