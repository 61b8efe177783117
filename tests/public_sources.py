"""Stand-ins for the public archives' own files: each table, put back into the layout that its source documents."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import rdata

DAY = pd.Timedelta(days=1)


def r_data(name, frame):
    texts = frame.select_dtypes("str")
    with TemporaryDirectory() as folder:
        rdata.write_rda(Path(folder, "data.rda"), {name: frame.assign(**texts.astype(object).astype("category"))})
        return {f"data/{name}.rda": Path(folder, "data.rda").read_bytes()}


def members(table, names):
    return table.filter(regex=r"^m\d").set_axis(names, axis=1)


def text(frame, **options):
    return frame.to_csv(**{"index": False} | options).encode()


def magdeburg(table):
    """The source has the high-resolution and the control run last."""
    names = [f"forc.{name}" for name in ("HRES", "CTRL", *range(1, 51))]
    frame = members(table, names)[[*names[2:], *names[:2]]]
    dates = table["time"].dt.strftime("%Y%m%d").astype(float)
    return r_data("Magdeburg", frame.assign(date=dates, obs=table["observation"], lat=52.1))


def innsbruck_minimum(table):
    """The source's members are kelvin in 32 bits, less 273.15. Some then lie on a tie in the ninth digit."""
    kelvin = (members(table, [f"tempfc.{number}" for number in range(1, 12)]) + 273.15).astype("f4")
    frame = (kelvin.astype(float) - 273.15).assign(temp=table["observation"])
    return r_data("temp", frame.set_axis(table["time"].dt.strftime("%Y-%m-%d 06:00:00").astype(object)))


def uwme(table):
    frame = members(table, ["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"])
    labels = {"date": table["time"].dt.strftime("%Y%m%d00"), "station": table["station"].str.ljust(5)}
    return r_data("srft", frame.assign(observation=table["observation"], **labels))


def sp500(table):
    names = {"observed": "r", "var_2.5pct": "q", "es_2.5pct": "e", "sd": "s"}
    return r_data("risk_forecasts", table[list(names)].rename(columns=names).set_axis(table.index + 251))


def pangu(table):
    table = table.assign(timestamp=table["valid_time"].dt.strftime("%Y%m%d%H"), t2m=table["observed"])
    by_lead = table.rename(columns={"point": "t2m_pred"}).groupby("lead")[["timestamp", "t2m_pred", "t2m"]]
    return {f"data/pangu/pangu_lead{lead}.csv": text(rows) for lead, rows in by_lead}


def nba(table):
    names = {"time": "date", "series": "team1", "probability": "prob1", "observed": "prob1_outcome"}
    return {"nba_games.csv": text(table[list(names)].rename(columns=names)[::-1])}


def tampere(table):
    wide = table.pivot(index=["valid_time", "observed"], columns="lead", values=["p_dry", "p_light", "p_heavy"])
    wide.columns = [f"p{lead}_cat{['p_dry', 'p_light', 'p_heavy'].index(name)}" for name, lead in wide.columns]
    wide = wide.reset_index()
    days = (wide.pop("valid_time") - DAY).dt
    rain = wide.pop("observed").map({"dry": 0.2, "light": 4.4, "heavy": 4.5})
    return r_data("pop", wide.assign(yyyy=days.year * 1.0, mm=days.month * 1.0, dd=days.day * 1.0, obs=rain))


def solar_flares(table):
    files = {}
    for size, rows in table.groupby("series"):
        wide = rows.pivot(index=["time", "observed"], columns="forecaster", values="probability").fillna(-0.01)
        files[f"data/SF.FC.{size}.csv"] = text(wide.rename_axis(["VALID_DATE", f"rlz.{size}"]), index=True)
    return files


def power_prices(table):
    wide = table.pivot(index=["valid_time", "observed"], columns="forecaster", values="point")
    wide = wide.rename_axis([None, "Real price"]).reset_index("Real price").assign(**{"DNN Ensemble": 0})
    other_hours = wide.shift(1, freq="h")
    return {"forecasts/Forecasts_DE_DNN_LEAR_ensembles.csv": text(pd.concat([wide, other_hours]), index=True)}


def hub(table, target, write=text, suffix="csv"):
    """Every outcome was first reported as −1."""
    table = table.assign(target=target)
    keys = ["reference_date", "location", "horizon", "target_end_date", "target"]
    rows = table.melt([*keys, "team"], table.filter(regex="^q").columns, "output_type_id")
    rows = rows.assign(output_type_id=rows["output_type_id"].str[1:], output_type="quantile")
    files = {
        f"model-output/{team}/{day:%Y-%m-%d}-{team}.{suffix}": write(own.drop(columns="team"))
        for (team, day), own in rows.groupby(["team", "reference_date"])
    }
    last = table[["location", "target_end_date", "target", "observation"]].drop_duplicates().assign(as_of="2026-07-01")
    outcomes = pd.concat([last, last.assign(as_of="2026-06-01", observation=-1)])
    return files | {f"target-data/time-series.{suffix}": write(outcomes)}


def metrocast(table):
    """The source also has New York City, with a target of its own."""
    table = pd.concat([table, table[table["location"] == "boston"].assign(location="nyc")], ignore_index=True)
    targets = table["location"].map(lambda place: "ILI ED visits pct" if place == "nyc" else "Flu ED visits pct")
    return hub(table.assign(team="epiENGAGE-ensemble_mean"), targets)


def rsv(table):
    def parquet(frame):
        frame.to_parquet(content := io.BytesIO())
        return content.getvalue()

    names = {"valid_time": "target_end_date", "lead": "horizon", "series": "location", "observed": "observation"}
    table = table.rename(columns=names | {"forecaster": "team"}).assign(reference_date=table["time"] + 3 * DAY)
    return hub(table, "wk inc rsv hosp", parquet, "parquet")


STAND_INS = {
    "magdeburg": magdeburg,
    "innsbruck-minimum": innsbruck_minimum,
    "uwme": uwme,
    "sp500": sp500,
    "pangu": pangu,
    "nba": nba,
    "tampere": tampere,
    "solar-flares": solar_flares,
    "power-prices": power_prices,
    "flusight": lambda table: hub(
        table.rename(columns={"time": "reference_date"}).assign(team="FluSight-ensemble"), "wk inc flu hosp"
    ),
    "metrocast": metrocast,
    "rsv": rsv,
}
