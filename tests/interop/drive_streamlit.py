"""Generates apps from our OpenAPI and uses them. Arguments: the URLs of form and mixedForm."""

import json
import sys
from pathlib import Path

from streamlit.testing.v1 import AppTest
from tesseract_streamlit.cli import cli


def generated_app(url):
    script = Path("app.py")
    cli([url, str(script)], standalone_mode=False)
    # tesseract-streamlit 0.1 writes a constructor call that tesseract-core has since removed.
    source = script.read_text().replace(
        f'Tesseract("{url}")', f'Tesseract.from_url("{url}")'
    )
    app = AppTest.from_string(source, default_timeout=60).run()
    assert not app.exception, app.exception
    return app


app = generated_app(sys.argv[1])
assert [caption.value for caption in app.caption] == ["Samples"]
assert app.number_input(key="number.rate").value == 0.5
app.text_area(key="textarea.x").set_value("[1, 2, 4]")
app.number_input(key="int.steps").set_value(5)
app.number_input(key="number.size").set_value(1.5)
app.button[0].click().run()
assert not app.exception, app.exception

outputs = json.loads(app.json[-1].value)
assert outputs["y"] == [0.5, 1, 2], outputs
assert json.loads(outputs["received"]) == {
    "rate": 0.5,
    "steps": 5,
    "mode": "fast",
    "verbose": True,
    "solver": {"tolerance": 0.25},
    "limit": None,
    "guess": None,
    "side": "left",
    "size": 1.5,
}, outputs

headings = {heading.value for heading in generated_app(sys.argv[2]).subheader}
assert headings >= {"X", "Either", "Shape", "Anything", "Table"}, headings
