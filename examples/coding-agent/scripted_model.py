"""Stands in for a model, with as much of the Responses API as Codex needs. It thinks nothing: it follows a script.

A script is a generator that yields tool calls, is sent their outputs, and returns its last message. Each request holds
the whole conversation, so the server keeps no state: it runs the script from the start, over the outputs so far.
"""

import hashlib
import json
import re
import shlex
import signal
import sys
import time
from collections.abc import Generator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

Item = dict[str, Any]
Script = Generator[Item, str, str]

REMARKS = 2800  # in each review, which makes it just over 100 KB
HOLD = Path("/tmp/hold")  # while this file exists, no review is written, which keeps the coder's job going
PATCH = """*** Begin Patch
*** Update File: greeting.py
@@
-    return "Helo, " + name
+    return f"Hello, {name}"
*** End Patch"""


def call(name: str, namespace: str | None = None, **arguments: object) -> Item:
    return {"type": "function_call", "namespace": namespace, "name": name, "arguments": json.dumps(arguments)}


def shell(command: str) -> Script:
    """Has Codex run a command, and returns what it printed."""
    printed, request = "", call("exec_command", cmd=command, login=False)
    while True:
        header, _, output = (yield request).partition("Output:\n")
        printed += output
        if not (running := re.search(r"session ID (\d+)", header)):
            return printed
        request = call("write_stdin", session_id=int(running[1]))


def city(tool: str, **arguments: object) -> Generator[Item, str, Item]:
    """Has Codex call a tool of `city-agent mcp`, and returns the answer. An error comes back as {"error": text}."""
    output = (yield call(tool, "mcp__city", **arguments)).split("Output:\n", 1)[-1].strip()
    return json.loads(output) if output.startswith("{") else {"error": output}


def collect(run: str, focus: str) -> Script:
    """Waits for a review, reads it page by page, and keeps a copy. Returns a line that says what was read."""
    while not (page := (yield from city("wait", run=run, seconds=10)))["finished"]:
        pass
    text = page["result"]
    while page["next_offset"]:
        page = yield from city("read_result", run=run, offset=page["next_offset"])
        text += page["result"]
    saved = yield from city("save_result", run=run)
    yield from shell(shlex.join(["mv", saved["path"], f"/workspace/reviews/{focus}.md"]))
    return f"Reviewed for {focus}: {len(text.encode())} bytes, SHA-256 {hashlib.sha256(text.encode()).hexdigest()}"


def code() -> Script:
    """Fixes a misspelling, has the fix reviewed three times, and asks for a fourth review."""
    diff = yield from shell(f"apply_patch >/dev/null <<'END'\n{PATCH}\nEND\ngit --no-pager diff")
    (reviewer,) = (yield from city("list_agents"))["agents"]
    summary = ["Spell the greeting correctly", ""]
    for focuses in (["correctness", "tests", "wording"], ["speed"]):
        children = {}
        for focus in focuses:
            children[focus] = yield from city("spawn", agent=reviewer, input=f"Look at its {focus}.\n\n{diff}")
        for focus, child in children.items():
            if "error" in child:
                summary.append(f"Not reviewed for {focus}: {child['error']}")
            else:
                summary.append((yield from collect(child["run"], focus)))
    return "\n".join(summary)


def review(prompt: str) -> str:
    """Quotes the request, and pads it with numbered remarks."""
    while HOLD.exists():
        time.sleep(0.2)
    return "\n".join([prompt, *(f"{number:04}. Nothing to object to — yet." for number in range(REMARKS))])


def text_of(content: str | list[Item]) -> str:
    return content if isinstance(content, str) else "\n".join(part["text"] for part in content)


def message(text: str) -> Item:
    return {"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": text}]}


def answer(conversation: list[Item]) -> Item:
    """What the model says next: a tool call, or its last message."""
    prompt = [text_of(each["content"]) for each in conversation if each.get("role") == "user"][-1]
    if prompt.startswith("Review this change."):
        return message(review(prompt))
    outputs = [text_of(each["output"]) for each in conversation if each.get("type") == "function_call_output"]
    script = code()
    try:
        item = next(script)
        for output in outputs:
            item = script.send(output)
    except StopIteration as end:
        return message(end.value)
    except (KeyError, ValueError) as error:
        raise ValueError(f"the script has no answer to {outputs[-1][:2000]!r}") from error
    return item | {"call_id": f"call_{len(outputs)}"}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        try:
            item = answer(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["input"])
        except ValueError as error:
            self.send_error(400, explain=str(error))  # Codex shows this and gives up
            return
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.end_headers()
        events = {"response.output_item.done": {"item": item}, "response.completed": {"response": {"id": "scripted"}}}
        for kind, fields in events.items():
            self.wfile.write(f"event: {kind}\ndata: {json.dumps({'type': kind, **fields})}\n\n".encode())


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    ThreadingHTTPServer(("", 8080), Handler).serve_forever()
