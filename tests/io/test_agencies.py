"""Invented numbers in the layouts that agencies publish. Each must be read back exactly."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import ssadist
from tests.io.advice import read_as_advised
from tests.support import assert_close

N = 72
WHOLE = np.round(np.random.default_rng(0).normal(0, 4, (N, 3)), 2)
V = WHOLE.copy()
V[[7, 30], 0] = np.nan
MONTHS = pd.date_range("1950-01", periods=N, freq="MS")
DAYS = pd.date_range("2019-12-20", periods=N)
HOURS = pd.date_range("2021-02-27", periods=N, freq="h")
YEARS = pd.Index(1950 + np.arange(N))
NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
SEASONS = ["DJFMAMJJASONDJ"[n : n + 3] for n in range(12)]
CASES = {}


def case(name, content, times, values=V[:, 0], **advised):
    """`advised` are the options that the refusals must lead to."""
    CASES[name] = content, times, values, advised


def spelt(value, form, gap):
    return gap if np.isnan(value) else format(value, form)


def rows(template, times, form=".2f", gap="", values=V):
    """The template has t for the time, n for the row's number, and a, b and c for its values."""
    lines = []
    for n, (t, row) in enumerate(zip(times, values, strict=True)):
        cells = dict(zip("abc", (spelt(value, form, gap) for value in row), strict=True))
        if isinstance(t, pd.Timestamp):
            cells["year"] = t.year + (t.day_of_year - 0.5) / 365.25
            cells["mjd"] = t.to_julian_date() - 2400000.5
            cells |= {"jd": t.to_julian_date(), "excel": cells["mjd"] - 15018}
            cells["season"] = SEASONS[t.month - 1]
        lines.append(template.format(t=t, n=n, **cells) + "\n")
    return "".join(lines)


def by_year(template, form, gap, between="", values=V[:, 0]):
    return "".join(
        template.format(
            y=1950 + n,
            months=between.join(spelt(x, form, gap) for x in values[12 * n : 12 * n + 12]),
            mean=np.nanmean(values[12 * n : 12 * n + 12]),
        )
        + "\n"
        for n in range(-(-len(values) // 12))
    )


def in_rows(template, between, gap="", form=".2f"):
    return "".join(
        template.format(n=n, values=between.join(spelt(x, form, gap) for x in V[:, n])) + "\n"
        for n in range(3)
    )


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.txt", content)
    return buffer.getvalue()


# A row for each year.
HEADS = "".join(f"{name:>7}" for name in NAMES)
case(
    "psl",
    " 1950 1955\n"
    + by_year("{y:5}{months}", "8.2f", "  -9.90".rjust(8))
    + "  -9.90\n  Nino 3.4 index, 5N-5S\n 1981-2010 base, from https://example.org/x\n"
    " units=degC\n",
    MONTHS,
)
case(
    "psl, whole code",
    "1950 1955\n" + by_year("{y}{months}", "7.2f", "   -999") + "-999\nAO\n",
    MONTHS,
)
case(
    "touching",
    "missing: -999.9\nYEAR" + HEADS + "\n" + by_year("{y}{months}", "6.2f", "-999.9"),
    MONTHS,
)
case("touching, undeclared", by_year("{y}{months}", "6.2f", "-999.9"), MONTHS, missing=["-999.9"])
case("nines that touch", "# 999.99 = no data\n" + by_year("{y}{months}", "6.2f", "999.99"), MONTHS)
case("blank fields", by_year("{y}{months}", "7.2f", " " * 7), MONTHS)
case(
    "cpc, no name for the year",
    f"    {HEADS}\n" + by_year("{y}{months}", "7.2f", "    NaN"),
    MONTHS,
)
case("cru, with the year's mean", by_year(" {y}{months}{mean:7.2f}", "7.2f", "    NaN"), MONTHS)
GISS_HEAD = f"{'AnnMean':>98}\nYear{HEADS}    J-D  Year\n"
GISS = by_year("{y}{months}{mean:7.2f}  {y}", "7.2f", "*******").splitlines(True)
case(
    "giss text",
    "   GLOBAL Index in degrees Celsius   base period: 1951-1980\n\n   Notes: 1950 DJF = Dec 1949 -"
    f" Feb 1950 ;  ***** = missing\n\n{GISS_HEAD}{''.join(GISS[:3])}\n{GISS_HEAD}"
    f"{''.join(GISS[3:])}{GISS_HEAD}\nDivide by 100 to get degrees.\nExample --  Value :  40\n",
    MONTHS,
)
case(
    "bom monthly",
    f"Product code,Station Number,Year,{','.join(NAMES)},Annual\n"
    + by_year("IDCJAC0001,086071,{y},{months},{mean:.1f}", ".2f", "null", ","),
    MONTHS,
)
case(
    "power monthly",
    "-BEGIN HEADER-\nThe value for missing source data: -999 \n-END HEADER-\n"
    f"PARAMETER,YEAR,{','.join(NAMES).upper()},ANN\n"
    + "".join(by_year(f"P{n},{{y}},{{months}},0", ".2f", "-999.0", ",", V[:, n]) for n in range(3)),
    MONTHS,
    V,
)
case(
    "numbered months",
    "Jahr;1;2;3;4;5;6;7;8;9;10;11;12\n" + by_year("{y};{months}", ".2f", "", ";").replace(".", ","),
    MONTHS,
)
case(
    "seasons across",
    f"Year\t{chr(9).join(SEASONS)}\n" + by_year("{y}\t{months}", ".2f", "", "\t"),
    MONTHS,
)
case(
    "mei",
    "YEAR "
    + " ".join((NAMES[n - 1] + NAMES[n]).upper() for n in range(12))
    + "\n"
    + by_year("{y} {months}", ".2f", "NaN", " "),
    MONTHS,
)
case(
    "jma monthly",
    (
        "年,"
        + ",".join(f"{n}月" for n in range(1, 13))
        + ",年の値\n"
        + by_year("{y},{months} ),{mean:.1f} ]", ".2f", "///", ",")
    ).encode("cp932"),
    MONTHS,
)
case(
    "unfinished year",
    by_year("{y} {months}", ".2f", "NA", " ", V[:65, 0]),
    MONTHS,
    np.r_[V[:65, 0], [np.nan] * 7],
)
case(
    "quarters across",
    "Year,Q1,Q2,Q3,Q4\n" + pd.DataFrame(V[:, 0].reshape(-1, 4), YEARS[:18]).to_csv(header=False),
    pd.date_range("1950", periods=N, freq="QS"),
)
case(
    "a row for each month",
    pd.DataFrame(V[:, 0].reshape(-1, 12).T, pd.Index(NAMES, name="Month"), YEARS[:6]).to_csv(),
    MONTHS,
)
case(
    "hours across",
    pd.DataFrame(V[:, 0].reshape(-1, 24), HOURS[::24].rename("Date")).add_prefix("H").to_csv(),
    HOURS,
)
case(
    "days across",
    pd.Series(
        V[:60, 0],
        pd.MultiIndex.from_arrays(
            [[2020] * 60, *(getattr(DAYS[12:], part) for part in ("month", "day"))],
            names=["Year", "Month", None],
        ),
    )
    .unstack()
    .to_csv(na_rep=""),
    DAYS[12:],
    V[:60, 0],
)

# Time in parts.
case(
    "gml text",
    "# Missing months are denoted by\n# -99.99\n#\n"
    "#            decimal     average   interpolated\n"
    "#             date\n"
    + rows("{t.year} {t.month:3} {year:11.3f} {a:>11} {b:>11}", MONTHS, gap="-99.99"),
    MONTHS,
    V[:, :2],
)
case(
    "gml flask",
    "# number_of_header_lines: 3\n# value:_FillValue : -999.99\n"
    "# data_fields: site year month value\n"
    + rows("MLO {t.year} {t.month:2} {a:>8}", MONTHS, gap="-999.99"),
    MONTHS,
)
case("silso csv", rows("{t:%Y;%m};{year:.3f};{a:>6};{b:>6}", MONTHS, gap="NaN"), MONTHS, V[:, :2])
case(
    "met office station",
    "Hillside\nLocation 507800E 176700N, Lat 51.479 Lon -0.449, 25m amsl\nEstimated data is marked "
    "with a * after the value.\nMissing data (more than 2 days missing in month) is marked "
    "by  ---.\n"
    "   yyyy  mm   tmax    tmin    rain\n              degC    degC      mm\n"
    + rows(
        "   {t.year}  {t.month:2} {a:>6}  {b:>6}* {c:>6} ", MONTHS[:69], gap="---", values=V[:69]
    )
    + rows(
        "   {t.year}  {t.month:2} {a:>6}  {b:>6}  {c:>6}#  Provisional", MONTHS[69:], values=V[69:]
    ),
    MONTHS,
    V,
)
case(
    "bom daily",
    "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall (mm),Quality\n"
    + rows("IDCJAC0009,086071,{t:%Y,%m,%d},{a},Y", DAYS),
    DAYS,
)
case("oni", "SEAS YR ANOM\n" + rows("{season} {t.year} {a}", MONTHS, gap="NaN"), MONTHS)
case(
    "oni, wide", "SEAS  YR   ANOM\n" + rows(" {season} {t.year} {a:>7}", MONTHS, gap="NaN"), MONTHS
)
case("oni, no header", rows("{t.year} {season} {a:>7}", MONTHS, gap="NaN"), MONTHS)
case(
    "bls",
    "Series ID,Year,Period,Value\n" + rows("LNS14,{t.year},M{t:%m},{a}", MONTHS, gap="-"),
    MONTHS,
)
case(
    "nsidc",
    "Year, Month, Day,     Extent,    Missing, Source Data\n"
    "YYYY,    MM,  DD, 10^6 sq km, 10^6 sq km, Source data"
    " product web sites\n"
    + rows("{t:%Y,    %m,  %d}, {a:>10}, {b:>10},\" ['ftp://x/1', 'ftp://x/2']\"", DAYS),
    DAYS,
    V[:, :2],
)
case(
    "iers",
    "   EARTH ORIENTATION PARAMETER (EOP) PRODUCT CENTER\n   FORMAT(3(I4),I7,2(F11.6))\n\n"
    '      Date      MJD      x          y\n                         "          "\n     (0h UTC)\n'
    "\n" + rows("{t.year}{t.month:4}{t.day:4}{mjd:7.0f}{a:>11}{b:>11}", DAYS, ".6f", "NaN"),
    DAYS,
    V[:, :2],
)
case(
    "iers csv",
    "MJD;Year;Month;Day;Type;x_pole\n" + rows("{mjd:.0f};{t:%Y;%m;%d};final;{a}", DAYS),
    DAYS,
)
case(
    "omni",
    rows("{t.year} {t.day_of_year:3} {t.hour:2} {a:>6}", HOURS, gap="999.9"),
    HOURS,
    missing=["999.9"],
)
case(
    "power hourly",
    "YEAR,MO,DY,HR,T2M\n" + rows("{t.year},{t.month},{t.day},{t.hour},{a}", HOURS),
    HOURS,
)
case("day first, no header", rows("{t.day} {t.month} {t.year} {a}", DAYS, gap="NA"), DAYS)
case("clock as hhmm", "year,doy,hhmm,x\n" + rows("{t:%Y,%j,%H%M},{a}", HOURS), HOURS)
case(
    "ndbc, recent",
    "#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s\n"
    + rows("{t:%Y %m %d %H %M} {a:>5} {b:>5}", HOURS[::-1], gap="MM", values=V[::-1]),
    HOURS,
    V[:, :2],
)
case("millimetres are no month", "year,mm\n" + rows("{t},{a}", YEARS), YEARS)
case(
    "year and week",
    "year,week,cases\n"
    + rows("{t:%G,%V},{a}", W := pd.date_range("2020-01-06", periods=N, freq="7D")),
    W,
)

# One column of time.
case(
    "knmi daily",
    "# BRON: KNMI\n# STN      LON(east)   LAT(north)\n# 260:         5.180       52.100\n#\n"
    "# RH       = Neerslag (-1 voor <0.05 mm)\n#\n# STN,YYYYMMDD,   TG,   TN\n#\n"
    + rows("  260,{t:%Y%m%d},{a:>6},{b:>6}", DAYS),
    DAYS,
    V[:, :2],
)
case(
    "knmi hourly",
    "# STN,YYYYMMDD,HH,T\n\n"
    + "".join(f"260,{t:%Y%m%d},{t.hour + 1},{x}\n" for t, x in zip(HOURS, V[:, 0], strict=True)),
    HOURS + pd.Timedelta("1h"),
)
case(
    "eca&d",
    "EUROPEAN CLIMATE ASSESSMENT, file created on 22-07-2020\n\n"
    "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n"
    "01-06 SOUID: Source identifier\n08-15 DATE : Date YYYYMMDD\n"
    "23-27 Q_TG : Quality code (0='valid'; 9='missing')\n\n"
    "STAID, SOUID,    DATE,   TG, Q_TG\n"
    + rows("  162,100522,{t:%Y%m%d},{a:>6},    0", DAYS, gap="-9999"),
    DAYS,
)
DWD = "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n" + rows(
    "       433;{t:%Y%m%d%H};    3;{a:>7};{b:>7};eor", HOURS, gap="-999"
)
case("dwd", zipped(Metadaten_Geographie="a;b\n", produkt_tu=DWD), HOURS, V[:, :2], missing=["-999"])
case(
    "dwd monthly",
    "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN_4;MO_TT;eor\n"
    + rows("433;{t:%Y%m}01;{t:%Y%m}{t.days_in_month};5;{a};eor", MONTHS),
    MONTHS,
)
case(
    "ncei",
    "Contiguous U.S., Average Temperature\nUnits: Degrees\nBase Period: 1901-2000\nMissing: -99\n"
    "Date,Value,Anomaly\n" + rows("{t:%Y%m},{a},{b}", MONTHS, gap="-99"),
    MONTHS,
    V[:, :2],
)
case(
    "ghcn daily",
    '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES","TMAX"\n'
    + rows(
        '"USW00094728","{t:%F}","40.77","-73.96","42.7","NY CITY, NY US","{a}",",,W,2400","{b}"',
        DAYS,
    ),
    DAYS,
    V[:, :2],
)
case("hadcrut 4", rows("{t:%Y/%m} {a:>8} {b:>8}", MONTHS, gap="NaN"), MONTHS, V[:, :2])
case("fred", "DATE,UNRATE\n" + rows("{t:%F},{a}", MONTHS, gap="."), MONTHS)
case(
    "fred text",
    "Title:               Unemployment Rate\nDate Range:          1950-01-01 to 1955-12-01\n"
    "Last Updated:        2020-01-10 7:44 AM CST\n"
    "Notes:               People 16 years of age and older, in 1 of the 50 states\n\n"
    "DATE        VALUE\n" + rows("{t:%F} {a:>6}", MONTHS, gap="."),
    MONTHS,
)
case(
    "psmsl",
    "".join(
        f"  {1950 + (n + 0.5) / 12:.4f};{spelt(x, '7.2f', '-99999')}\n"
        for n, x in enumerate(V[:, 0])
    ),
    pd.Index(np.round(1950 + (np.arange(N) + 0.5) / 12, 4)),
    missing=["-99999"],
)
case(
    "usgs, instantaneous",
    "# 15s\nagency_cd\tsite_no\tdatetime\ttz_cd\t69928_00060\t69928_00060_cd\n"
    "5s\t15s\t20d\t6s\t14n\t10s\n"
    + rows(
        "USGS\t01646500\t{t:%F %H:%M}\t{t:%Z}\t{a}\tP",
        FALL := pd.date_range("2021-11-06", periods=N, freq="h", tz="America/New_York"),
        gap="Ice",
    ),
    FALL.tz_convert(None),
)
case(
    "usgs, three sites",
    "agency_cd\tsite_no\tdatetime\tflow\tflow_cd\n5s\t15s\t20d\t14n\t10s\n"
    + "".join(rows(f"USGS\t0164650{n}\t{{t:%F}}\t{{{x}}}\tA", DAYS) for n, x in enumerate("abc")),
    DAYS,
    V,
)
case(
    "erddap",
    "time,latitude,longitude,sst\nUTC,degrees_north,degrees_east,degree_C\n"
    + rows("{t:%FT%T}Z,10.5,20.5,{a}", DAYS, gap="NaN"),
    DAYS,
)
case(
    "campbell logger",
    '"TOA5","Site","CR1000","1234","CR1000.Std.22","CPU:x.CR1","5678","Hourly"\n'
    '"TIMESTAMP","RECORD","AirT_Avg","RH"\n"TS","RN","Deg C","%"\n"","","Avg","Smp"\n'
    + rows('"{t:%F %T}",{n},{a},{b}', HOURS, gap='"NAN"'),
    HOURS,
    V[:, :2],
)
case(
    "fluxnet",
    "TIMESTAMP_START,TIMESTAMP_END,TA,TA_QC\n"
    + rows("{t:%Y%m%d%H%M},{t:%Y%m%d%H}59,{a},0", HOURS, gap="-9999"),
    HOURS,
    missing=["-9999"],
)
case(
    "open-meteo",
    "latitude,longitude,elevation\n52.5,13.4,38.0\n\ntime,t (°C),p (hPa)\n"
    + rows("{t:%FT%H:%M},{a},{b}", HOURS),
    HOURS,
    V[:, :2],
)
case("date and clock", "Date Time Level\n" + rows("{t:%d/%m/%Y %H:%M} {a}", HOURS, gap="NA"), HOURS)
case(
    "jma daily",
    (
        "ダウンロードした時刻：2021/01/01 10:00:00\n\n,東京,東京,東京\n"
        "年月日,平均気温(℃),平均気温(℃),平均気温(℃)\n,,,\n,,品質情報,均質番号\n"
        + rows("{t.year}/{t.month}/{t.day},{a},8,1", DAYS)
    ).encode("cp932"),
    DAYS,
)
for encoding in ("gbk", "cp932", "euc_jp", "big5", "utf-8"):
    case(
        f"dates in {encoding}",
        ("日期,水位\n" + rows("{t.year}年{t.month}月{t.day}日,{a}", DAYS)).encode(encoding),
        DAYS,
    )
case("korean", ("날짜,값\n" + rows("{t.year}년 {t.month}월,{a}", MONTHS)).encode("cp949"), MONTHS)
case(
    "japanese era",
    "年月,値\n"
    + "".join(
        f"昭和{t.year - 1925}年{t.month}月,{x}\n" for t, x in zip(MONTHS, V[:, 0], strict=True)
    ),
    MONTHS,
)
case(
    "gnss",
    "site YYMMMDD yyyy.yyyy up\n" + rows("AB01 {t:%y%b%d} {year:.4f} {a}", DAYS, gap="NaN").upper(),
    DAYS,
)
case("excel's hours", "Timestamp,x\n" + rows("{excel:.5f},{a}", HOURS), HOURS)
case("excel's months", "Month,x\n" + rows("{excel:.0f},{a}", MONTHS), MONTHS)
case("julian days", "JD,mag\n" + rows("{jd:.4f},{a}", HOURS), HOURS)
case("modified julian days", "# MJD x\n" + rows("{mjd:.2f} {a}", DAYS, gap="nan"), DAYS)
case(
    "unix time",
    "timestamp,x\n"
    + "".join(f"{t.timestamp():.0f},{x}\n" for t, x in zip(HOURS, V[:, 0], strict=True)),
    HOURS,
)
case("days since", "time (days since 2019-12-20),x\n" + rows("{n},{a}", DAYS), DAYS)
case(
    "a total below",
    "date,x,y\n" + rows("{t:%F},{a},{b}", DAYS) + "Total,12.5,13.5\n",
    DAYS,
    V[:, :2],
)
case(
    "a flag column",
    "date,x,flag\n"
    + rows("{t:%F},{a},A", DAYS[:60], values=V[:60])
    + rows("{t:%F},{a},P", DAYS[60:], values=V[60:]),
    DAYS,
)
case(
    "sdmx",
    "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + "".join(
        rows(f"ESTAT:UNE(1.0),14/03/24 23:00:00,A,X{x},{{t}},{{{x}}},e", YEARS) for x in "abc"
    ),
    YEARS,
    V,
)
case(
    "owid",
    "Entity,Code,Year,CO2\n" + "".join(rows(f"Land {x},L{x},{{t}},{{{x}}}", YEARS) for x in "abc"),
    YEARS,
    V,
)
for pack in (gzip, bz2, lzma):
    case(pack.__name__, pack.compress(("date,x\n" + rows("{t:%F},{a}", DAYS)).encode()), DAYS)
case(
    "zip of two",
    zipped(one="date,x\n" + rows("{t:%F},{a}", DAYS), two="x\n1\n"),
    DAYS,
    member="one.txt",
)

# Ages.
AGES = pd.Index(0.5 * np.arange(N))
for heading in (
    "Age (ka BP)",
    "Time [kyr]",
    "kyr_BP",
    "age_calkaBP",
    "ka",
    "Age (thousands of years)",
    "AgeKa",
    "1000 years ago",
    "Age",
):
    case(heading, f"{heading},d18O\n" + rows("{t},{a}", AGES), AGES)
case(
    "pangaea",
    "/* DATA DESCRIPTION:\nCitation:\tSomeone (2005): A core, 3 sites\nSize:\t144 data points\n*/\n"
    "Depth sed [m]\tAge [ka BP]\tδ18O [‰ PDB]\n" + rows("{n}.05\t{t}\t{a}", AGES),
    AGES,
)
case(
    "noaa paleo",
    "# Missing_Values: -999\n## age_kaBP\tage, , ,\ndepth_m\tage_kaBP\td18O\n"
    + rows("{n}\t{t}\t{a}", AGES, gap="-999"),
    AGES,
)
case(
    "lr04 text",
    "LR04 stack\n\nTime (ka)  Benthic d18O (per mil)  Standard error (per mil)\n"
    + rows("{t:<10} {a:<23} {b}", AGES, gap="NaN"),
    AGES,
    V[:, :2],
)
case("age over its unit", "Age d18O\n(kyr) (permil)\n" + rows("{t} {a}", AGES, gap="NaN"), AGES)

# A row for each series.
case(
    "databank",
    "Series Name,Country Name,Country Code,"
    + ",".join(f"{y} [YR{y}]" for y in YEARS)
    + "\n"
    + in_rows("GDP,Land {n},L{n},{values}", ",", "..")
    + ",,\n" * 2
    + "Data from database: Indicators,,\nLast Updated: 06/28/2024,,\n",
    YEARS,
    V,
)
case(
    "eurostat, newest first",
    "unit,geo\\time\t"
    + "\t".join(f"{t:%YM%m} " for t in MONTHS[::-1])
    + "\n"
    + "".join(
        f"PC,X{n}\t" + "\t".join(": c" if np.isnan(x) else f"{x} bp" for x in V[::-1, n]) + "\n"
        for n in range(3)
    ),
    MONTHS,
    V,
)
case(
    "faostat",
    "Area Code,Area,Unit,"
    + ",".join(f"Y{y},Y{y}F" for y in YEARS)
    + "\n"
    + in_rows("{n},Land {n},t,{values},A", ",A,"),
    YEARS,
    V,
)
case(
    "jhu",
    "Province,Country,Lat,Long,"
    + ",".join(f"{t.month}/{t.day}/{t.year}" for t in DAYS)
    + "\n"
    + in_rows(",Land {n},33.9,67.7,{values}", ","),
    DAYS,
    V,
)
case(
    "m4",
    ",".join(f"V{n + 1}" for n in range(N + 1)) + "\n" + in_rows("H{n},{values}", ","),
    None,
    V,
)
case(
    "m5",
    "id,store,"
    + ",".join(f"d_{n + 1}" for n in range(N))
    + "\n"
    + in_rows("F{n},CA,{values}", ","),
    None,
    V,
)
case("rows with no header", in_rows("s{n} {values}", " ", "NA"), None, V)
TSF = "@relation x\n@attribute series_name string\n{}@missing true\n@data\n"
case(
    "tsf",
    TSF.format("@attribute start_timestamp date\n@frequency hourly\n")
    + in_rows("T{n}:2021-02-27 00-00-00:{values}", ",", "?"),
    HOURS,
    V,
)
case("tsf with no dates", TSF.format("") + in_rows("T{n}:{values}", ",", "?"), None, V)


@pytest.mark.filterwarnings("ignore:years have two digits")
@pytest.mark.parametrize("name", CASES)
def test_read_exactly_with_no_more_options_than_a_refusal_asks_for(tmp_path, name):
    content, times, values, advised = CASES[name]
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    data, options = read_as_advised(tmp_path / "file")
    assert options == advised
    assert_close(data.squeeze(), values, 1e-15)
    assert times is None or list(data.indexes[data.dims[0]]) == list(times)
    assert data.indexes.keys() >= {data.dims[0]} or times is None


def test_one_line_says_how_a_table_was_understood(tmp_path):
    (tmp_path / "file").write_text(CASES["eca&d"][0])
    assert ssadist.read(tmp_path / "file").encoding["understood"] == (
        "time from DATE: 72 steps of 1 day, 2019-12-20 to 2020-02-29; 1 series: TG; set aside: "
        "STAID, SOUID, Q_TG, 5 lines of notes, -9999 as missing"
    )
