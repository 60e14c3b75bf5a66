from pathlib import Path

import matplotlib


def test_a_pdf_has_no_type_3_font_and_the_users_settings_stay(cli):
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        cli("sweep", "models/casting.yml", "--vary", "K=500,600", "--plot", "a.pdf")
        assert matplotlib.rcParams["pdf.fonttype"] == 3
    written = Path("a.pdf").read_bytes()
    assert b"/Type3" not in written and b"/FontFile2" in written
