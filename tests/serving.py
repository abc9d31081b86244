"""Asking a real server what its pages ask, without a browser."""

import json
import re
import urllib.request
from urllib.parse import quote

from driving import LOGIN
from waiting import eventually


def _text_of(identity):
    return identity if isinstance(identity, str) else json.dumps(identity, separators=(",", ":"), sort_keys=True)


class Client:
    def __init__(self, server):
        self.url = server.url

    def fetch(self, path, body=None, method=None):
        content = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, content, {"Content-Type": "application/json", **LOGIN})
        request.method = method or ("GET" if body is None else "POST")
        with urllib.request.urlopen(request) as answer:
            return answer.read()

    def send(self, path, body=b"", method=None):
        return [json.loads(line) for line in self.fetch(path, body, method).splitlines()]

    def upload(self, files):
        """The answer to the last request. `files` has the content of each by its name."""
        name = self.send("api/uploads")[0]["upload"]
        for path, content in files.items():
            if "error" in (answer := self.send(f"api/uploads/{name}?name={quote(path)}", content, "PUT")[0]):
                return answer
        return self.send(f"api/uploads/{name}/finish")[0]

    def view(self, search, name, **action):
        """Its state, once nothing is running for it."""

        def settled():
            lines = self.send("api/views", {"search": search, "drawn": {name: None}, **action})
            action.clear()
            return not lines[-1]["busy"] and lines[1]

        return eventually(settled)

    def text(self, search, name):
        return json.dumps(self.view(search, name), ensure_ascii=False)

    def rows(self, search, name):
        return self.view(search, name).get("content", {}).get("rowData", [])

    def fields(self, search, name):
        """A form's values, by section and name."""
        return {(one["section"], one["name"]): value for one, _, value in self.view(search, name)["fields"]}

    def gesture(self, search, name, kind, report):
        """The address that it leads to as "go", or else its "refusal"."""
        sent = {"search": search, "drawn": {}, "gesture": {"view": name, "kind": kind, "report": report}}
        return self.send("api/views", sent)[0]

    def set(self, search, form, section, name, value):
        return self.gesture(search, form, "field", {"section": section, "name": name, "value": value})

    def edit_cell(self, search, table, row, column, value):
        return self.gesture(search, table, "cellValueChanged", [{"rowId": row, "colId": column, "value": value}])

    def callback(self, trigger, value=1, prop="n_clicks", **states):
        """What the browser sends when one control changes. States go by their id and property, as url_search."""
        key = _text_of(trigger)
        pattern = re.sub(r':("[^"]*"|\d+)}', ':["ALL"]}', key)
        served = (one for one in json.loads(self.fetch("_dash-dependencies")) if not one["clientside_function"])
        spec = next(one for one in served if {"id": pattern, "property": prop} in one["inputs"])

        def filled(one):
            if one["id"] == pattern:
                own = value if one["property"] == prop else states.get(one["property"])
                changed = {"id": trigger, "property": one["property"], "value": own}
                return changed if key == pattern else [changed]
            name = f"{one['id']}_{one['property']}".replace("-", "_")
            return [] if one["id"].startswith("{") else {**one, "value": states.get(name)}

        def target(text):
            name, _, its_property = text.rpartition(".")
            return {"id": json.loads(name) if name.startswith("{") else name, "property": its_property}

        output = spec["output"]
        several = [target(part) for part in output.strip(".").split("...") if "." in part]
        body = {
            "output": spec["output"],
            "outputs": several[0] if len(several) == 1 else several,
            "inputs": list(map(filled, spec["inputs"])),
            "state": list(map(filled, spec["state"])),
            "changedPropIds": [f"{key}.{prop}"],
        }
        return json.loads(self.fetch("_dash-update-component", body) or "{}")

    def press(self, trigger, search, **states):
        """The address that the button leads to, if any."""
        answer = self.callback(trigger, url_search=search, **states)
        return answer.get("response", {}).get("go", {}).get("data", {}).get("search")

    def pin(self, search, note, page="traces", facts=None):
        pin = {"page": page, "search": search, "note": "", "facts": facts or {}}
        self.callback({"pin-action": "save"}, pin_note_value=note, pin_edited_data={"is_new": True, "pin": pin})
