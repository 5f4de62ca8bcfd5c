# What the manual of release 0.1.0 shows. Add to it at a release; take away only with a step in CHANGELOG.md.

python: # `name=` is optional, and `*name` is given by keyword
  windcast: |
    demo(recipe= station= seed= budget= set=)
    init(files out= timezone= capacity= power= set= force= latitude= longitude= hub_height= *ask=)
    check(farm_file station= out=)
    weather(farm_file start= end=)
    train(farm_file until= recipe= station= horizon= seed= budget= set=)
    forecast(farm_file at= station= horizon= total= out= deliver=)
    sent(farm_file id= day= horizon= last= out=)
    backtest(farm_file start end refit= recipe= station= horizon= seed= budget= set= out=)
    study(name= farm_file= start= end= refit= entrant= recipe= station= horizon= seed= budget= set= out=)
    audit(farm_file recipe= start= end= station= horizon= seed= budget= set= out=)
    backfill(farm_file season= year= start= end= dry_run= force= recipe= station= horizon= seed= budget= set= out=)
    monitor(farm_file at= station= horizon= set=)
    status(farm_files=)
    forecast_farms(farm_files at= station= horizon= total= out= deliver=)
    rollback(farm_file to= station= horizon=)
    deploy(farm_files forecasts= recipe= station= seed= budget= set= profile= pool= queue= job_variable= train=)
    undeploy(farm_files profile=)
    prune(older_than= dry_run= farm= keep_versions= compact_after=)
    upgrade(backed_up=)
    Result
    Result.described(table)
    PartlyFailedError
    WindForecaster(recipe= capacity= budget= settings= random_state=)
  windcast.errors: |
    WindcastError
    InputError
    ConfigError
    DataError
    TooLittleDataError
  windcast.config: |
    load_farm(path changes=)
  windcast.data.simulation: |
    simulate_farm(stations= days= step= start= seed=)
    simulate_working_farm(days=)
    SimulatedFarm(measurements weather step notices=)
    SimulatedFarm.write_tables(folder ending=)
    SimulatedFarm.write(folder ending= **farm_keys)
  windcast.config.search: |
    Search
  windcast.evaluation.metrics: |
    bias(actual forecast)
    mae(actual forecast)
    mse(actual forecast)
    rmse(actual forecast)
    r2(actual forecast)
    wape(actual forecast)
    objective_j(actual forecast weight=)
    mare(actual forecast floor=)
    msre(actual forecast floor=)
    rmspe(actual forecast floor=)
    pinball(actual quantiles levels)
    brier(happened probability)
    brier_skill(happened probability)
  windcast.evaluation.scores: |
    score(table farm *total=)
    scores_by(table farm by *total=)
    leaderboard(table farm *total=)
  windcast.evaluation.significance: |
    skill_interval(table farm recipe against= metric= *total=)
    diebold_mariano_table(table farm metrics= *total=)
    diebold_mariano_by_lead(table farm against= metric= *total=)
  windcast.evaluation.reliability: |
    reliability(table farm by= *total=)
  windcast.evaluation.outputs: |
    write_evaluation(folder table farm details= plots=)
  windcast.decomposition: |
    vmd(windows modes= alpha= tolerance= *threads=)
    eemd(windows modes= trials= noise= seed= *threads=)
    emd(windows modes= *threads=)
    stl(windows period= *steps_per_day= *robust= *threads=)
    mstl(windows periods= *steps_per_day= *threads=)
    make_decomposer(method settings steps_per_day)
    Decomposer(method settings components)
    Decomposer.extract(windows)
    Decomposer.block_size(length)
    Decomposer.check_length(length)
    Decomposer.tails(windows keep threads= dtype=)
    ComponentCache(decomposer folder=)
    ComponentCache.tails(windows keep)
    mode_entropy(decomposer windows)
    permutation_entropy(series order= delay=)
    VmdTransformer(window= modes= alpha= tolerance=)
    EemdTransformer(window= modes= trials= noise= seed=)
    StlTransformer(window= period= steps_per_day= robust=)
    MstlTransformer(window= periods= steps_per_day=)
  windcast.optimizers: |
    make_sampler(name seed= n_trials= **options)
  windcast.optimizers.search: |
    run_search(objective search *seed *journal= *start= *evaluate= *workers= *on_trial=)
  windcast.optimizers.sco: |
    minimize(objective start lower upper iterations= seed= **constants)
  windcast.models.base: |
    Model(settings levels seed)
    Model.fit(train validation context)
    Model.refit(everything context)
    Model.predict(inputs)
    Model.save(folder)
    Model.load(folder)
    Model.explain(inputs)
    ArrayModel(settings levels seed)
  windcast.models.tabular: |
    table(inputs cells=)
    draw_cells(samples most seed)
    fit_standard(values)
    standardise(values standard)
  windcast.models.networks.base: |
    Network(settings levels seed)
    Network.build(shape)
    Network.initialise(network train)
    Network.batches(inputs)
  windcast.models.networks.layers: |
    LeadHead(shape summary hidden dropout)
    LeadHead.forward(summary batch)
  windcast.config.strict: |
    Strict
  windcast.tracking.pyfunc: | # stored models import it
    WindcastModel

commands:
  windcast: --version --profile
  demo: --recipe --station --seed --budget --set --json
  init: --out --timezone --capacity --power --set --force --latitude --longitude --hub-height --json
  check: --station --out --json
  weather: --from --to --json
  train: --until --recipe --station --horizon --seed --budget --set --json
  forecast: --at --station --horizon --total --out --deliver --no-deliver --json
  sent: --day --horizon --last --out --json
  backtest: --from --to --refit --recipe --station --horizon --seed --budget --set --out --json
  study: --from --to --refit --entrant --recipe --station --horizon --seed --budget --set --out --json
  audit: --recipe --from --to --station --horizon --seed --budget --set --out --json
  backfill: --season --year --from --to --dry-run --force --recipe --station --horizon --seed --budget --set
    --out --json
  monitor: --at --station --horizon --set --json
  rollback: --to --station --horizon --json
  deploy: --forecasts --recipe --station --seed --budget --set --profile --pool --queue --job-variable --train
    --no-train --json
  undeploy: --profile --json
  worker: --tag --cores --scheduler --profile --pool --queue --device --keep-runs --json
  serve: --host --port --json
  prune: --older-than --dry-run --farm --keep-versions --compact-after --json
  status: --json
  ui: --mlflow-port --prefect-port --browser --no-browser --json
  upgrade: --backed-up --json

routes: # GET
  /: ""
  /chart: farm station horizon
  /forecast: farm station at horizon total
  /health: ""
  /metrics: ""
  /status: ""

keys:
  farm: version name timezone hemisphere capacity measurements weather forecast horizons recipe schedule
    monitor site references deliver availability phases retention
  farm.measurements: encoding separator sheet header_row decimal missing date_order time_format day_one
    period_length timezone offsets repeated_hour duplicates bad_rows path station station_in_name columns
    only_rows except_rows valid invalid tags time stamps power unit interval delay available available_unit
    limit limit_unit scale counter
  farm.measurements.tags: name value unit
  farm.weather: encoding separator sheet header_row decimal missing date_order time_format day_one
    period_length timezone offsets repeated_hour duplicates bad_rows path station station_in_name columns name
    open_meteo time issue_time lead_hours issued_daily_at reanalysis delay points
  farm.weather.open_meteo: model history every days cell archive base_url free_limits
  farm.forecast: step horizon every quantiles total ramp at covers
  farm.forecast.ramp: share within
  farm.horizons: step horizon every quantiles total ramp at covers schedule deliver
  farm.horizons.ramp: share within
  farm.horizons.deliver: to format unit columns stations timezone stamps time_format separator decimal
    decimals retries retry_delay timeout
  farm.schedule: retrain forecast monitor timeout
  farm.schedule.timeout: retrain forecast monitor backfill
  farm.monitor: window quiet error_ratio bias coverage_shortfall input_drift power_curve_shift data_age
    webhook
  farm.site: latitude longitude hub_height
  farm.references: encoding separator sheet header_row decimal missing date_order time_format day_one
    period_length timezone offsets repeated_hour duplicates bad_rows path station station_in_name columns time
    stamps interval power quantiles unit issue_time issued delay input
  farm.references.issued: at days_before timezone
  farm.deliver: to format unit columns stations timezone stamps time_format separator decimal decimals retries
    retry_delay timeout
  farm.availability: encoding separator sheet header_row decimal missing date_order time_format day_one
    period_length timezone offsets repeated_hour duplicates bad_rows path station station_in_name columns
    start end known_at notice available unavailable limit unit assets
  farm.phases: until capacity station
  farm.retention: versions compact_after cache

deployments: # entry point: the flow's name and parameters
  windcast.flows.scheduled.retrain: windcast-retrain request
  windcast.flows.scheduled.forecast: windcast-forecast request folder further_horizons
  windcast.flows.monitor.monitor: windcast-monitor request at
  windcast.flows.backfill.backfill: windcast-backfill request seasons years start stop force dry_run stations
