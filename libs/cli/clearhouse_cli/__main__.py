from clearhouse_cli.main import app

app(prog_name="clearhouse")
