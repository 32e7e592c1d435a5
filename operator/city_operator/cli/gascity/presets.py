"""The providers that are built into Gas City: the program that each runs, its options, and how it takes a prompt."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Option:
    """Something that `option_defaults` can set."""

    choices: dict[str, list[str]] = field(default_factory=dict)
    """The arguments for each value."""
    default: str = ""
    takes_any_model: bool = False
    """Whether any other value is passed on with --model."""


@dataclass(frozen=True)
class Preset:
    command: str
    args: list[str] = field(default_factory=list)
    options: dict[str, Option] = field(default_factory=dict)
    prompt_mode: str = "arg"
    prompt_flag: str = ""
    env: dict[str, str] = field(default_factory=dict)


def _option(default: str, choices: dict[str, str]) -> Option:
    return Option({value: arguments.split() for value, arguments in choices.items()}, default)


def _model(default: str = "", short_names: dict[str, str] | None = None) -> Option:
    choices = {short: ["--model", full] for short, full in (short_names or {}).items()}
    return Option(choices, default, takes_any_model=True)


def _effort(default: str = "", flag: str = "--effort ") -> Option:
    return _option(default, {level: flag + level for level in ("low", "medium", "high", "xhigh", "max")})


def _permissions(unrestricted: str, others: dict[str, str]) -> Option:
    return _option("unrestricted", {"unrestricted": unrestricted, **others})


_CLAUDE_MODELS = {
    "opus": "claude-opus-4-8",
    "sonnet": "claude-sonnet-5",
    "haiku": "claude-haiku-4-5-20251001",
    **{each: f"claude-{each}" for each in ("fable-5", "opus-5", "opus-4-7", "sonnet-5", "sonnet-4-6")},
}
_PERMISSION_MODES = {
    "auto-edit": "--permission-mode acceptEdits",
    "full-auto": "--permission-mode dontAsk",
    "plan": "--permission-mode plan",
}
_CLAUDE = {
    "permission_mode": _permissions("--dangerously-skip-permissions", _PERMISSION_MODES),
    "effort": _effort("max"),
    "model": _model(short_names=_CLAUDE_MODELS),
}
_CODEX = {
    "permission_mode": _permissions(
        "--dangerously-bypass-approvals-and-sandbox",
        {"suggest": "--ask-for-approval untrusted --sandbox read-only", "auto-edit": "--full-auto"},
    ),
    "model": _model("gpt-5.5"),
    "sandbox": _option("", {each: f"--sandbox {each}" for each in ("read-only", "network-off")}),
    "effort": _effort("xhigh", "-c model_reasoning_effort="),
}
_GEMINI = {
    "permission_mode": _permissions(
        "--approval-mode yolo",
        {each: f"--approval-mode {each.replace('-', '_')}" for each in ("default", "auto-edit", "plan")},
    ),
    "model": _model(),
}
_GROK = {
    "permission_mode": _permissions(
        "--permission-mode bypassPermissions", {"default": "--permission-mode default", **_PERMISSION_MODES}
    ),
    "effort": _effort(),
    "model": _model("grok-composer-2.5-fast"),
}
_ANTIGRAVITY = {
    "permission_mode": _permissions(
        "--dangerously-skip-permissions", {"standard": "", "accept-edits": "--mode accept-edits", "plan": "--mode plan"}
    ),
    "effort": _effort(),
    "model": _model(),
    "sandbox": _option("", {"enabled": "--sandbox"}),
}
_OPENCODE_ENV = {"OPENCODE_PERMISSION": '{"*":"allow"}'}

# Gas City also gives kiro, pi and omp arguments that name hooks which only it installs. Those are left out.
PRESETS = {
    "claude": Preset("claude", options=_CLAUDE),
    "codex": Preset("codex", options=_CODEX),
    "gemini": Preset("gemini", options=_GEMINI),
    "grok": Preset("grok", options=_GROK, prompt_mode="none"),
    "kimi": Preset("kimi", ["--yolo", "--no-thinking"], {"model": _model()}, "none"),
    "kiro": Preset("kiro-cli", ["chat", "--no-interactive", "--trust-all-tools"]),
    "cursor": Preset(
        "cursor-agent", ["-f"], {"mcp_approval": _option("", {"prompt": "", "approve": "--approve-mcps"})}
    ),
    "copilot": Preset("copilot", ["--yolo"], prompt_mode="none"),
    "amp": Preset("amp", ["--dangerously-allow-all", "--no-ide"]),
    "opencode": Preset("opencode", [], {"model": _model()}, "flag", "--prompt", _OPENCODE_ENV),
    "mimocode": Preset("mimo", ["--never-ask"], {"model": _model()}, "flag", "--prompt"),
    "cerebras": Preset("opencode", [], {"model": _model("cerebras/gpt-oss-120b")}, "none", env=_OPENCODE_ENV),
    "groq": Preset("opencode", [], {"model": _model("groq/openai/gpt-oss-120b")}, "none", env=_OPENCODE_ENV),
    "auggie": Preset("auggie", ["--allow-indexing"]),
    "pi": Preset("pi", options={"model": _model()}),
    "omp": Preset("omp"),
    "antigravity": Preset("agy", [], _ANTIGRAVITY, "flag", "--prompt-interactive"),
}
