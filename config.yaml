# Every setting of the workflow. Override one with `--config name=value`, or several with `--configfile`.

seed: 1
# A name for this run. Its results then go to results/runs/NAME/, and leave those of other runs as they are.
run: null
# A name under `datasets`, below.
dataset: simulated
# A folder or base URL that holds the downloads under their `file` names, for machines without internet.
mirror: null
# A name under `observation_sources`, to use in place of the data set's own.
observations: null

download:
  timeout: 600  # seconds of silence; the IRI server can compute for minutes before it replies
  attempts: 4
  backoff: 2  # seconds before the second attempt; it doubles each time

circuit:
  simulation:
    r: 10.0
    gamma: 3.6
    step: 0.1  # about 59 samples an orbit
    samples: 260000
    spin_up: 2000
    noise: 0.01
  # Give `path` (a CSV file) and `column` to forecast a recording in place of the simulation.
  measured:
    path: null
    column: null
    units: V
    skip: 0  # leading samples to drop
    every: 1  # keep one sample in this many
  model:
    samples: 10000
    delays: 4
    lag: 3  # samples between delays
    centres: 60
  ensembles:
    climatology_points: 2000
    dressing_states: 400
    states: 2048
    separation: 100  # samples; about one Lyapunov time
    members: 127
    steps: 8
    # Three times the noise, which makes the ensembles overdispersed, as the paper's were.
    # This one choice sets the size of the winnings. "auto" is three times the noise that the model's samples show.
    perturbation: 0.03
  training_sizes: [200, 283, 400, 566, 800, 1131, 1600]
  shown_size: 566
  # equal-count, or equal-width with sparse bins merged. The paper asks for 5 to 10 in a bin.
  binning: {bins: equal-count, per_bin: 8}
  # Fit the paper's method to one training forecast in this many. "auto" follows the PITs' autocorrelation.
  thinning: 1

# For the target `measured`.
measured:
  # Laid over `circuit`. A recording's 50,000 samples hold 2,048 states only if they are close together.
  circuit:
    model: {samples: 6000}
    ensembles: {dressing_states: 200, separation: 18, perturbation: auto}
    thinning: auto
  recordings:  # columns of numbers with no header; `column` counts from 1
    shinriki-1:
      label: measured Shinriki oscillator, first regime (doi:10.1063/5.0160394)
      column: 1
      units: a.u.
      file: shinriki1.txt
      url: https://raw.githubusercontent.com/Datseris/FractalDimensionComparison/772c07bc3ced608de9600ef3c6139e767cfe4e90/data/experimental/shinriki1.txt
      sha256: b026b6b576a331330acadac9027eeb0b6870d84326904cac40494373b516de96
    shinriki-2:
      label: measured Shinriki oscillator, second regime (doi:10.1063/5.0160394)
      column: 1
      units: a.u.
      file: shinriki2.txt
      url: https://raw.githubusercontent.com/Datseris/FractalDimensionComparison/772c07bc3ced608de9600ef3c6139e767cfe4e90/data/experimental/shinriki2.txt
      sha256: 268e7f8307419869ec940474533fe98558d49a4f8039d319b413a972dded574b

enso:
  leads: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]  # lead 1 is the start month
  bma:
    min_sd: 0.05  # °C; on 36 cases a width can otherwise collapse onto one lucky forecast
    max_iterations: 20000
  thinning: {factor: 5, offset: 0}
  # Starts left out after each training set. The paper has 0, so some training outcomes fall after the
  # first test forecasts are issued. The longest lead prevents that.
  gap: 0
  binning: {bins: equal-count, per_bin: 8}
  sensitivity:
    rules: [equal-count, equal-width]
    factors: [1, 3, 5, 7]  # every offset of each is tried
  windows: {months_apart: 12}  # how far the target `windows` moves BMA's training window each time
  shown:  # in place of a lead that a data set lacks stands the nearest
    base_leads: [4, 8, 11]  # figure 4
    recalibrated_leads: [4, 6, 8]  # figures 5 and 6
    game_lead: 8  # figure 7

appendix:
  largest_count: 50

# For the target `compare`.
compare:
  methods: [probit-gp, gpme, histogram, kde, isotonic, beta, adjusted]
  repeats: 200
  archives:  # `thin` applies to gpme alone
    - {size: 64, correlation: 0, thin: 1}
    - {size: 566, correlation: 0, thin: 1}
    - {size: 320, correlation: 0.8, thin: 5}

# For the target `real`, which also runs `measured`. Only these data sets have been tested on their real bytes.
real:
  datasets: [iri-plume, nmme-anomalies]

# For the target `replicates`: both simulated studies with this many seeds, counting up from `seed`.
replicates:
  seeds: 30

# docs/data.md describes the fields. In `split`, the first `bma` starts train BMA, the next
# `recalibration` starts (before thinning) train the recalibration, and the rest are the test set.
datasets:
  simulated:
    label: ENSO oscillator and five imperfect models of it, not NMME
    starts: ["1982-01", "2017-10"]
    split: {bma: 36, recalibration: 320}
    simulated:  # months and °C
      world: {period: 44, damping: 0.08, seasonality: 0.12, asymmetry: 0.015, noise: 0.24}
      # The ocean starts charged, so the record opens with an El Niño, as the real one did in 1982. After three
      # quiet years instead, BMA would never have seen an event.
      initial_heat: 2.5
      models:
        simulated-A: {members: 6, drift: -0.8, analysis_error: 0.25, physics: {period: 30, noise: 0.16}}
        simulated-B: {members: 10, drift: 0.4, analysis_error: 0.2, physics: {damping: 0.04, noise: 0.2}}
        simulated-C: {members: 10, drift: -1.2, analysis_error: 0.2, physics: {period: 54, seasonality: 0.04}}
        simulated-D: {members: 12, drift: -0.5, analysis_error: 0.15, physics: {asymmetry: 0, noise: 0.18}}
        simulated-E: {members: 12, drift: -0.4, analysis_error: 0.15, physics: {damping: 0.12, noise: 0.18}}

  iri-plume:
    label: IRI's ENSO plume as issued, in 3-month seasons (Barnston et al. 2012)
    starts: ["2002-02", "2025-02"]
    split: {bma: 36, recalibration: 169}
    leads: [1, 2, 3, 4, 5, 6, 7]  # of nine. These stand in for enso.leads, as long as that is 1 to 11
    anomaly_base: [1991, 2020]  # only for observations other than the plume's own
    plume:
      models: [NASA GMAO, LDEO, CPC MRKOV, CPC CA, CSU CLIPR]  # the five that span the record at these leads
      own_copy: null  # the path of a copy of yours, to read in place of the one below
      file: enso_plumes.json
      # A third party's copy, with no licence that we saw. IRI's own is behind a login.
      url: https://raw.githubusercontent.com/omejiariv/SIHCLI-POTER-2026/c7239a96bd02d2c4692c8199cbf08a60f5648b42/data/iri/enso_plumes.json
      sha256: bc58113f93c1ffff1731714343b05d91aea976ccc5d48c5bb776b5ffcbda0f42

  nmme-anomalies:
    label: NMME hindcast anomalies (Kirtman et al. 2014)
    starts: ["1982-01", "2010-12"]
    split: {bma: 36, recalibration: 240}
    observations: oisst-v2
    anomaly_base: [1982, 2010]
    detrended: true  # each lead of each member has had a line removed, so the observations need that too
    layout: {variable: nino_34, start: time, lead: lead, member: member, start_month: 0, quantity: anomaly}
    hindcasts:
      - model: COLA-RSMAS-CCSM3
        file: CCSM3_SNR.nc
        url: https://raw.githubusercontent.com/zhengyi0623/NMME-SNR/77a6e9e13e875867fde0cc99c7bc40e813c21264/CCSM3_SNR.nc
        sha256: c94840159bb8248cbbc970399aac8e662063384badf577e82f2c89b028c6b4db
      - model: COLA-RSMAS-CCSM4
        file: CCSM4_SNR.nc
        url: https://raw.githubusercontent.com/zhengyi0623/NMME-SNR/77a6e9e13e875867fde0cc99c7bc40e813c21264/CCSM4_SNR.nc
        sha256: cc4819c79e374d52d8a89ec4c7d8ff349b934ecd846b978cd0fd64a5b4b33710
      - model: GFDL-CM2p1
        file: GFDL_SNR.nc
        url: https://raw.githubusercontent.com/zhengyi0623/NMME-SNR/77a6e9e13e875867fde0cc99c7bc40e813c21264/GFDL_SNR.nc
        sha256: 6849f844b29a34284984374bc8971e178331b376bae8344dca74e8625b4058a8
      - model: CanCM3
        file: CanCM3_SNR.nc
        url: https://raw.githubusercontent.com/zhengyi0623/NMME-SNR/77a6e9e13e875867fde0cc99c7bc40e813c21264/CanCM3_SNR.nc
        sha256: 6e25955d90c54610769ec785eec8d87b9ce1c3df1fba721c6f0e70436d381bf4
      - model: CanCM4
        file: CanCM4_SNR.nc
        url: https://raw.githubusercontent.com/zhengyi0623/NMME-SNR/77a6e9e13e875867fde0cc99c7bc40e813c21264/CanCM4_SNR.nc
        sha256: d1bfc432a491f9d866d3bd38ed66579f9398200da8149c6bfa72d672efe161a6

  nmme-ccsr:
    label: NMME hindcasts from Columbia CCSR (Kirtman et al. 2014)
    starts: ["1991-01", "2020-12"]  # SPEAR and CESM1 begin in 1991, and the set of models must not change
    split: {bma: 36, recalibration: 250}
    observations: sstoi
    server: https://forecast.ccsr.columbia.edu/data/NMME
    layout: {variable: tos, start: S, lead: L, member: M, latitude: Y, longitude: X, start_month: 0, quantity: temperature}
    hindcasts:
      - {model: COLA-RSMAS-CCSM4, file: CCSM4_nino34.nc, streams: [COLA-RSMAS/CCSM4/tos]}
      - {model: COLA-RSMAS-CESM1, file: CESM1_nino34.nc, streams: [COLA-RSMAS/CESM1/tos]}
      - model: GFDL-SPEAR
        file: SPEAR_nino34.nc
        streams: [NOAA-GFDL/SPEAR/hindcast/tos, NOAA-GFDL/SPEAR/forecast/tos]
      - model: NASA-GEOSS2S
        file: GEOSS2S_nino34.nc
        streams: [NASA-GMAO/GEOSS2S/hindcast/tos, NASA-GMAO/GEOSS2S/forecast/tos]
      - model: CanSIPS-IC4
        file: CanSIPS-IC4_nino34.nc
        streams: [ECCC/CanSIPS-IC4/hindcast/tos, ECCC/CanSIPS-IC4/forecast/tos]
      - model: NCEP-CFSv2
        file: CFSv2_nino34.nc
        streams: [NOAA-NCEP/CFSv2/pentad_samples/hindcast/tos, NOAA-NCEP/CFSv2/pentad_samples/forecast/tos]

  nmme-iri:
    label: NMME hindcasts from the IRI Data Library (Kirtman et al. 2014)
    starts: ["1982-01", "2017-10"]
    split: {bma: 36, recalibration: 320}
    observations: sstoi
    layout: {variable: sst, start: S, lead: L, member: M, start_month: 0.5, quantity: temperature}
    hindcasts:
      - model: COLA-RSMAS-CCSM3
        file: COLA-RSMAS-CCSM3.nc
        url: https://iridl.ldeo.columbia.edu/SOURCES/.Models/.NMME/.COLA-RSMAS-CCSM3/.MONTHLY/.sst/X/190/240/RANGEEDGES/Y/-5/5/RANGEEDGES/%5BX/Y%5Daverage/S/264/693/RANGE/data.nc
        login: &iri {origin: "https://iridl.ldeo.columbia.edu", cookie: __dlauth_id, key_file: ~/.pycpt_dlauth}
      - model: COLA-RSMAS-CCSM4
        file: COLA-RSMAS-CCSM4.nc
        url: https://iridl.ldeo.columbia.edu/SOURCES/.Models/.NMME/.COLA-RSMAS-CCSM4/.MONTHLY/.sst/X/190/240/RANGEEDGES/Y/-5/5/RANGEEDGES/%5BX/Y%5Daverage/S/264/693/RANGE/data.nc
        login: *iri
      - model: GFDL-CM2p1-aer04
        file: GFDL-CM2p1-aer04.nc
        url: https://iridl.ldeo.columbia.edu/SOURCES/.Models/.NMME/.GFDL-CM2p1-aer04/.MONTHLY/.sst/X/190/240/RANGEEDGES/Y/-5/5/RANGEEDGES/%5BX/Y%5Daverage/S/264/693/RANGE/data.nc
        login: *iri
      - model: GFDL-CM2p5-FLOR-A06
        file: GFDL-CM2p5-FLOR-A06.nc
        url: https://iridl.ldeo.columbia.edu/SOURCES/.Models/.NMME/.GFDL-CM2p5-FLOR-A06/.MONTHLY/.sst/X/190/240/RANGEEDGES/Y/-5/5/RANGEEDGES/%5BX/Y%5Daverage/S/264/693/RANGE/data.nc
        login: *iri
      - model: GFDL-CM2p5-FLOR-B01
        file: GFDL-CM2p5-FLOR-B01.nc
        url: https://iridl.ldeo.columbia.edu/SOURCES/.Models/.NMME/.GFDL-CM2p5-FLOR-B01/.MONTHLY/.sst/X/190/240/RANGEEDGES/Y/-5/5/RANGEEDGES/%5BX/Y%5Daverage/S/264/693/RANGE/data.nc
        login: *iri

  nmme-climpred:
    label: NMME hindcasts from climpred's copy (Kirtman et al. 2014)
    starts: ["1982-01", "2017-10"]
    split: {bma: 36, recalibration: 320}
    observations: oisst-v2
    layout: {variable: sst, start: S, lead: L, member: M, model: model, start_month: 0, quantity: temperature}
    hindcasts:
      - models: [COLA-RSMAS-CCSM3, COLA-RSMAS-CCSM4, GFDL-CM2p1-aer04, GFDL-CM2p5-FLOR-A06, GFDL-CM2p5-FLOR-B01]
        file: NMME_hindcast_Nino34_sst.nc
        url: https://raw.githubusercontent.com/pangeo-data/climpred-data/14ee1046dc9ec32753db85ad15ce8a2e428238d9/NMME_hindcast_Nino34_sst.nc
        md5: 43e167e10681c844fb84e5d25d0ded95

observation_sources:
  oisst-v2:  # the vintage that the paper used
    label: OISST v2 (Reynolds et al. 2002)
    format: netcdf
    variable: sst
    time: time
    quantity: temperature
    file: NMME_Reyn_SmithOIv2_Nino34_sst.nc
    url: https://raw.githubusercontent.com/pangeo-data/climpred-data/14ee1046dc9ec32753db85ad15ce8a2e428238d9/NMME_Reyn_SmithOIv2_Nino34_sst.nc
    sha256: 9e0ced4e77a8b7e022ffa257ebac318f9d5c9930575f7d39f12497b43efb9496
  sstoi:  # it grows each month and has been revised since the paper, so it has no fixed checksum
    label: NOAA CPC sstoi.indices
    format: sstoi
    quantity: temperature
    file: sstoi.indices
    url: https://www.cpc.ncep.noaa.gov/data/indices/sstoi.indices
