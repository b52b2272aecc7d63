version: 1
store: {type: embedded}
schedule: null
late_allowance: 0s
rate_hz: 20
method: {window: 5s, order: 3}
structures:
  - id: robust
    baseline: {start: 2025-03-01, duration: 20m}
    sensors: [{id: a, position: {x: 10}}]
    covariates: [{id: temperature}]
  - id: mle
    baseline: {start: 2025-03-01, duration: 20m}
    method: {detector: mle}
    sensors: [{id: a}]
  - id: known
    baseline: {start: 2025-03-01, duration: 20m}
    method:
      detector: known
      damaged_period: {start: 2025-03-01T00:25:00, duration: 200s}
    sensors: [{id: a}]
