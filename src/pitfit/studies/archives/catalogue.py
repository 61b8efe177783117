"""The real archives that can be downloaded. None of their addresses has been tried over the internet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from pitfit.studies.archives import converters
from pitfit.studies.archives.repository import Repository


@dataclass(frozen=True)
class PublicArchive:
    """One table, and where it comes from.

    Attributes:
        file: The name that it is stored under.
        credit: Who collected it, and the licence that its repository declares.
        sha256: The checksum of the table, as `fetching.checksum` takes it.
        revision: The commit to download, or one for each file. "HEAD" follows the repository, and is used where we
            know of no commit that holds the copy which we scored.
        is_revised: Whether its source goes on revising the outcomes. The checksum then leaves those out.
    """

    file: str
    repository: str
    convert: Callable[[Repository], pd.DataFrame]
    credit: str
    sha256: str
    revision: str | Mapping[str, str] = "HEAD"
    is_revised: bool = False


ARCHIVES = {
    "magdeburg": PublicArchive(
        "magdeburg_t2m_24h.csv",
        "JuGross/ensAR",
        converters.magdeburg,
        "Gross and Möller (GPL-2)",
        "5aae9dca8e9b2bc99bb7a3563f97983008a605d06899beae771cad5464bc2a13",
        revision="34a31752a2817061688fc0b628f4302eef8f1a3e",
    ),
    "innsbruck-minimum": PublicArchive(
        "innsbruck_tmin.csv",
        "cran/ensemblepp",
        converters.innsbruck_minimum,
        "NOAA's GEFS, SYNOP and Messner (GPL-2 or 3)",
        "95f647960b452ddfda0e42bb76360ed6824e8fd1fcbe284ab18bbdb9bb5354c4",
    ),
    "innsbruck-rain": PublicArchive(
        "innsbruck_rain_3day.csv",
        "cran/crch",
        converters.innsbruck_rain,
        "NOAA's GEFS, SYNOP and Messner (GPL-2 or 3)",
        "cb5e7c158f516bf7debb8c7c07228e321b94025783e30e8418bc7f93b446e112",
        revision="b64c5fb88fbdaf357df5e7ef80578fd939f8eb20",
    ),
    "uwme": PublicArchive(
        "uwme_srft_temperature.csv",
        "cran/ensembleBMA",
        converters.uwme,
        "the University of Washington (GPL-2 or later)",
        "93087e180c8db3c6d584ff0357d079be16e958717820002fb12d8fd9807c9b09",
    ),
    "mjo": PublicArchive(
        "mjo_rmm1_geos.csv",
        "pangeo-data/climpred-data",
        converters.mjo,
        "NASA's GMAO for SubX, by way of climpred (MIT)",
        "6cd71dae8d446933e3051c338077599a7e308986757bf673e046c04087a365ab",
        revision="b0742cb2533d584c16803e7ec2c9f70ef042bc35",
    ),
    "sp500": PublicArchive(
        "sp500_historical_var.csv",
        "BayerSe/esback",
        converters.sp500,
        "Bayer and Dimitriadis (GPL-3)",
        "e104138d9e4813e50abd0a0b5df38a61c87af3580cf23808581eb64f0942aa22",
    ),
    "pangu": PublicArchive(
        "pangu_t2m.parquet",
        "lipiecki/PostForecasts.jl",
        converters.pangu,
        "Bülte et al. and ERA5, by way of PostForecasts.jl (MIT)",
        "50f9cdf491fe68436e29865cc92634193c26f6280044c77c47d5fb0bfc4617ab",
        revision="0a7d897cedf61dd693980d3dbc9f6cea1963752a",
    ),
    "flusight": PublicArchive(
        "flusight_ensemble_quantiles.csv",
        "cdcepi/FluSight-forecast-hub",
        converters.flusight,
        "the CDC's FluSight hub (CC BY 4.0)",
        "13bc7672d10f0035215451dd4ea36c946b519f800d3f36eb684740546ddd49fd",
        is_revised=True,
    ),
    "metrocast": PublicArchive(
        "metrocast_flu_ed_percent_quantiles.csv",
        "reichlab/flu-metrocast",
        converters.metrocast,
        "epiENGAGE (CC BY 4.0)",
        "de400bdaa033392d4a62bf8c834c7ee3ba14dfc58620ac8dabaf508ca4bc2cb6",
        is_revised=True,
    ),
    "rsv": PublicArchive(
        "rsv_teams.parquet",
        "CDCgov/rsv-forecast-hub",
        converters.rsv,
        "the CDC and its RSV hub's teams (CC0)",
        "2e5f2ba5628962f8e709d0f9c2096cc88ef354868449cf4837f14ee1ad815638",
        is_revised=True,
    ),
    "power-prices": PublicArchive(
        "power_price_models.parquet",
        "jeslago/epftoolbox",
        converters.power_prices,
        "Lago et al. (Apache-2.0, though its setup.py says AGPL-3)",
        "2c7eeef09cb0d9818d130d5908786730bfee6ccc2779aed8f34ca19e8c1e1879",
        revision="6404365fe3650f366f6aeb3616c623e8f8270b4a",
    ),
    "nba": PublicArchive(
        "nba_wins.parquet",
        "fivethirtyeight/checking-our-work-data",
        converters.nba,
        "FiveThirtyEight (CC BY 4.0)",
        "9687b39f8bb98119afed8efb68879ab775333e8e95612f14aac0a57e1eaf98c4",
    ),
    "tampere": PublicArchive(
        "tampere_rain_classes.parquet",
        "cran/verification",
        converters.tampere,
        "the Finnish Meteorological Institute (GPL-2 or later)",
        "3457ef82bb3e5dc8366a3bdee32f7a3f35889dd60ea7545366cd316d60f7da7d",
        revision="d01661094003b1ab0df478863b8ede68e4f8a04a",
    ),
    "solar-flares": PublicArchive(
        "solar_flare_centres.parquet",
        "TimoDimi/replication_DGJ20",
        converters.solar_flares,
        "Leka et al. 2019 (CC0)",
        "d158163bab3b1a224028a513abae13d84e26c4926598a7614130238385582f98",
        revision={
            "data/SF.FC.C1.csv": "eadae5165df18ba4b9aae4b7c4a0035f44e136be",
            "data/SF.FC.M1.csv": "10f94108688639c8a6f554c6a5888ea13becd732",
        },
    ),
}
