"""Simulated grids in the layouts of real producers, and a farm to read them with."""

import eccodes
import numpy as np
import pandas as pd
import xarray as xr

from tests.reading.samples import farm_in
from windcast.weather.sources import read_weather

RUN = pd.Timestamp("2024-03-11")
SITE = {"latitude": 54.0, "longitude": -3.0}  # a grid point, so its values are that point's
LATITUDES, LONGITUDES = np.arange(55, 52.9, -0.5), np.arange(355.5, 358.6, 0.5)
AT_SITE = {"latitude": 54.0, "longitude": 357.0}


def one_run(number=0, leads=4, names=("u100", "v100")):
    """As cfgrib lays it out, with latitudes that descend and longitudes up to 360."""
    random, shape = np.random.default_rng(number), (leads, len(LATITUDES), len(LONGITUDES))
    dims = ("step", "latitude", "longitude")
    fields = {name: (dims, random.uniform(2, 9, shape), {"units": "m s**-1"}) for name in names}
    steps = pd.to_timedelta(range(leads), unit="h")
    issue = RUN + pd.Timedelta(hours=6 * number)
    return xr.Dataset(fields, {"time": issue, "step": steps, "latitude": LATITUDES, "longitude": LONGITUDES})


def speed_at_site(dataset):
    point = dataset.sel(AT_SITE)
    return np.hypot(point["u100"], point["v100"]).to_numpy().ravel()


def read(folder, path, site=SITE, **keys):
    return read_weather(farm_in(folder, {"weather": {"path": path, **keys}, "site": site}))


def assert_close(values, expected):
    np.testing.assert_allclose(values, expected, atol=2e-3, rtol=1e-6)


def grib_message(values, name, issue=RUN, lead=0, sample="regular_ll_sfc_grib2", grid=None, **keys):
    grid = grid or {
        "Ni": len(LONGITUDES),
        "Nj": len(LATITUDES),
        "latitudeOfFirstGridPointInDegrees": LATITUDES[0],
        "latitudeOfLastGridPointInDegrees": LATITUDES[-1],
        "longitudeOfFirstGridPointInDegrees": LONGITUDES[0],
        "longitudeOfLastGridPointInDegrees": LONGITUDES[-1],
        "iDirectionIncrementInDegrees": 0.5,
        "jDirectionIncrementInDegrees": 0.5,
    }
    when = {"dataDate": int(f"{issue:%Y%m%d}"), "dataTime": issue.hour * 100, "step": lead, "dataType": "fc"}
    message = eccodes.codes_grib_new_from_samples(sample)
    for key, value in (grid | when | {"shortName": name, "bitsPerValue": 24} | keys).items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, np.ravel(values).astype(float))
    encoded = eccodes.codes_get_message(message)
    eccodes.codes_release(message)
    return encoded


def as_grib(dataset, **keys):
    issue = pd.Timestamp(dataset["time"].item())
    return b"".join(
        grib_message(dataset[name][lead], f"100{name[0]}", issue, lead, **keys)
        for lead in range(dataset.sizes["step"])
        for name in dataset.data_vars
    )
