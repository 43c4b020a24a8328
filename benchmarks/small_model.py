"""Serves a small sequence-to-sequence model as an OpenAI-compatible API on loopback.

For `clearhouse mediator evaluate`. It needs torch, transformers and sentencepiece, which
Clearhouse does not, so give it an environment of its own. See docs/guides/strategies.md.
"""

import argparse
import importlib
import json
from http.server import BaseHTTPRequestHandler, HTTPServer

# By name, so that the type check passes where they are not installed.
torch = importlib.import_module("torch")
transformers = importlib.import_module("transformers")

_DECISIONS = ("release", "refund", "split", "pass")
_MOST_NEW_TOKENS = 96


class SmallModel:
    def __init__(self, name: str) -> None:
        self._tokenizer = transformers.AutoTokenizer.from_pretrained(name)
        self._model = transformers.AutoModelForSeq2SeqLM.from_pretrained(name).eval()

    def write(self, prompt: str) -> str:
        """Whatever the model says, as from a server that ignores `response_format`."""
        asked = self._tokenizer(prompt, return_tensors="pt")
        tokens = self._model.generate(**asked, max_new_tokens=_MOST_NEW_TOKENS, do_sample=False)
        return str(self._tokenizer.decode(tokens[0], skip_special_tokens=True))

    def choose(self, prompt: str) -> str:
        """The likeliest decision, put into the schema. T5 has no braces to write JSON with."""
        question = f"{prompt}\n\nWhich decision is right? Options: {', '.join(_DECISIONS)}."
        asked = self._tokenizer(question, return_tensors="pt")
        with torch.inference_mode():
            encoded = self._model.get_encoder()(**asked)
            scores = []
            for decision in _DECISIONS:
                labels = self._tokenizer(decision, return_tensors="pt").input_ids
                mean_loss = self._model(encoder_outputs=encoded, labels=labels).loss
                scores.append(-mean_loss * labels.shape[1])
            chance, best = torch.stack(scores).softmax(0).max(0)
        decision = _DECISIONS[int(best)]
        return json.dumps(
            {
                "reasons": f"The likeliest of: {', '.join(_DECISIONS)}.",
                "decision": decision,
                "release_percent": 50 if decision == "split" else None,
                "question": None,
                "confidence": float(chance),
            }
        )


def serve(model: SmallModel, port: int, *, constrained: bool) -> None:
    class Completions(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            prompt = "\n\n".join(message["content"] for message in request["messages"])
            content = model.choose(prompt) if constrained else model.write(prompt)
            choice = {"message": {"role": "assistant", "content": content}}
            body = json.dumps({"choices": [choice]}).encode()
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)
            print(content, flush=True)

    with HTTPServer(("127.0.0.1", port), Completions) as server:
        print(f"http://127.0.0.1:{server.server_port}/v1", flush=True)
        server.serve_forever()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="google/flan-t5-base")
    parser.add_argument("--port", type=int, default=8089, help="0 picks one")
    parser.add_argument("--constrained", action="store_true", help="choose instead of writing")
    options = parser.parse_args()
    torch.set_num_threads(1)
    serve(SmallModel(options.model), options.port, constrained=options.constrained)


if __name__ == "__main__":
    main()
