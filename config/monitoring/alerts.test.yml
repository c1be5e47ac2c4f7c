# promtool test rules alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m

# Each alert is silent just before it is due, and then fires.
tests:
  - interval: 1m
    input_series:
      - series: up{job="gpsdod", instance="lab"}
        values: 1x9 0x20
    alert_rule_test:
      - {alertname: GpsdodDown, eval_time: 11m, exp_alerts: []}
      - alertname: GpsdodDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: critical}
            exp_annotations:
              summary: lab does not answer
              description: Its oscillator may be running free. See `systemctl status gpsdod` on that host.

  - interval: 1m
    input_series:
      - series: gpsdod_uptime_seconds{job="gpsdod", instance="lab"}
        values: 0+60x9 600x20
    alert_rule_test:
      - {alertname: GpsdodLoopStalled, eval_time: 12m, exp_alerts: []}
      - alertname: GpsdodLoopStalled
        eval_time: 17m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: critical}
            exp_annotations:
              summary: The control loop of lab has stopped
              description: Its other metrics are stale. Restart gpsdod.

  - interval: 1m
    input_series:
      - series: gpsdod_state{job="gpsdod", instance="lab", state="fault"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: GpsdodFault, eval_time: 9m, exp_alerts: []}
      - alertname: GpsdodFault
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: critical, state: fault}
            exp_annotations:
              summary: lab has stopped steering
              description: "`gpsdod status` names the fault and what to do."

  - interval: 1m
    input_series:
      - series: gpsdod_alarm{job="gpsdod", instance="lab", name="bound_exceeded"}
        values: _x10 1x20
    alert_rule_test:
      - {alertname: GpsdodBoundExceeded, eval_time: 9m, exp_alerts: []}
      - alertname: GpsdodBoundExceeded
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: critical, name: bound_exceeded}
            exp_annotations:
              summary: The time error of lab may be beyond holdover.limit
              description: Do not rely on its output until the reference is back.

  - interval: 1m
    input_series:
      - series: gpsdod_state{job="gpsdod", instance="lab", state="holdover"}
        values: 0x9 1x20
      - series: gpsdod_holdover_seconds{job="gpsdod", instance="lab"}
        values: 0x9 30+60x20
      - series: gpsdod_state{job="gpsdod", instance="roof", state="holdover"}
        values: 0x30
      - series: gpsdod_holdover_seconds{job="gpsdod", instance="roof"}
        values: 0x30
    alert_rule_test:
      - {alertname: GpsdodHoldover, eval_time: 10m, exp_alerts: []}
      - alertname: GpsdodHoldover
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning, state: holdover}
            exp_annotations:
              summary: lab is in holdover
              description: It has had no usable reference for over a minute. Check the antenna and the receiver.

  - interval: 1m
    input_series:
      - series: gpsdod_holdover_reach_seconds{job="gpsdod", instance="lab"}
        values: 2400-60x30
      - series: gpsdod_holdover_seconds{job="gpsdod", instance="lab"}
        values: 0+60x30
    alert_rule_test:
      - {alertname: GpsdodHoldoverEnding, eval_time: 10m, exp_alerts: []}
      - alertname: GpsdodHoldoverEnding
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: critical}
            exp_annotations:
              summary: The holdover of lab has under 30 minutes left
              description: Restore the reference, or move its users to another clock.

  - interval: 1m
    input_series:
      - series: gpsdod_state{job="gpsdod", instance="lab", state="locked"}
        values: 1x9 0x80
      - series: gpsdod_state{job="gpsdod", instance="lab", state="holdover"}
        values: 0x90
      - series: gpsdod_state{job="gpsdod", instance="lab", state="acquiring"}
        values: 0x9 1x80
    alert_rule_test:
      - {alertname: GpsdodNotLocked, eval_time: 69m, exp_alerts: []}
      - alertname: GpsdodNotLocked
        eval_time: 71m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning}
            exp_annotations:
              summary: lab has not been locked for an hour
              description: It is warming up, acquiring or in manual mode. `gpsdod status` says why.

  - interval: 1m
    input_series:
      - series: gpsdod_alarm{job="gpsdod", instance="lab", name="reference_jump"}
        values: _x10 1x20
    alert_rule_test:
      - {alertname: GpsdodReferenceSuspect, eval_time: 10m, exp_alerts: []}
      - alertname: GpsdodReferenceSuspect
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning, name: reference_jump}
            exp_annotations:
              summary: "lab distrusts its reference: reference_jump"
              description: Suspect interference, spoofing or a faulty satellite.

  - interval: 1m
    input_series:
      - series: gpsdod_steering_margin_ratio{job="gpsdod", instance="lab"}
        values: 0.12x9 0.08x60
    alert_rule_test:
      - {alertname: GpsdodSteeringMarginLow, eval_time: 39m, exp_alerts: []}
      - alertname: GpsdodSteeringMarginLow
        eval_time: 41m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning}
            exp_annotations:
              summary: lab is near the end of its tuning range
              description: Trim the oscillator's coarse adjustment.

  - interval: 1m
    input_series:
      - series: gpsdod_device_up{job="gpsdod", instance="lab", device="meter"}
        values: 1x9 0x20
      - series: gpsdod_device_up{job="gpsdod", instance="lab", device="receiver"}
        values: 1x30
    alert_rule_test:
      - {alertname: GpsdodDeviceDown, eval_time: 14m, exp_alerts: []}
      - alertname: GpsdodDeviceDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning, device: meter}
            exp_annotations:
              summary: The meter of lab is not working
              description: The daemon keeps trying. Its log has the cause.

  - interval: 1m
    input_series:
      - series: gpsdod_outliers_total{job="gpsdod", instance="lab"}
        values: 0+1x29 30+6x60
    alert_rule_test:
      - {alertname: GpsdodManyOutliers, eval_time: 30m, exp_alerts: []}
      - alertname: GpsdodManyOutliers
        eval_time: 55m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning}
            exp_annotations:
              summary: lab rejects over 2 % of its measurements
              description: Check the pulse's cable, termination and trigger level.

  - interval: 1m
    input_series:
      - series: gpsdod_uptime_seconds{job="gpsdod", instance="lab"}
        values: 0+60x4 0+60x4 0+60x4 0+60x20
    alert_rule_test:
      - {alertname: GpsdodRestarting, eval_time: 14m, exp_alerts: []}
      - alertname: GpsdodRestarting
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning}
            exp_annotations:
              summary: lab has restarted three times in an hour
              description: See `journalctl -u gpsdod` on that host.

  - interval: 1m
    input_series:
      - series: gpsdod_alarm{job="gpsdod", instance="lab", name="antenna"}
        values: _x10 1x60
      - series: gpsdod_alarm{job="gpsdod", instance="lab", name="jamming"}
        values: 1x70
    alert_rule_test:
      - {alertname: GpsdodAlarm, eval_time: 39m, exp_alerts: []}
      - alertname: GpsdodAlarm
        eval_time: 41m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: info, name: antenna}
            exp_annotations:
              summary: lab has had the alarm antenna for 30 minutes
              description: Its page and `gpsdod status` say what to do.

  - interval: 1m
    input_series:
      - series: gpsdod_leap_timestamp_seconds{job="gpsdod", instance="lab"}
        values: 87000x30
    alert_rule_test:
      - {alertname: GpsdodLeapSecond, eval_time: 9m, exp_alerts: []}
      - alertname: GpsdodLeapSecond
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: info}
            exp_annotations:
              summary: lab expects a leap second within a day
              description: The pulse is not affected. Check the systems that take its time of day.

  # A healthy clock raises nothing, though a holdover would not last long.
  - interval: 1m
    input_series:
      - series: up{job="gpsdod", instance="lab"}
        values: 1x120
      - series: gpsdod_uptime_seconds{job="gpsdod", instance="lab"}
        values: 0+60x120
      - series: gpsdod_state{job="gpsdod", instance="lab", state="locked"}
        values: 1x120
      - series: gpsdod_state{job="gpsdod", instance="lab", state="holdover"}
        values: 0x120
      - series: gpsdod_holdover_seconds{job="gpsdod", instance="lab"}
        values: 0x120
      - series: gpsdod_holdover_reach_seconds{job="gpsdod", instance="lab"}
        values: 600x120
      - series: gpsdod_steering_margin_ratio{job="gpsdod", instance="lab"}
        values: 0.8x120
      - series: gpsdod_outliers_total{job="gpsdod", instance="lab"}
        values: 3x120
      - series: gpsdod_device_up{job="gpsdod", instance="lab", device="meter"}
        values: 1x120
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[2h])', eval_time: 2h, exp_samples: []}

  - interval: 1m
    input_series:
      - series: gpsdod_source_state{job="gpsdod", instance="lab", source="roof", state="selected"}
        values: 1x30
      - series: gpsdod_source_state{job="gpsdod", instance="lab", source="mast", state="usable"}
        values: 1x9 0x20
      - series: gpsdod_source_state{job="gpsdod", instance="lab", source="mast", state="no_pulse"}
        values: 0x9 1x20
      - series: gpsdod_source_state{job="gpsdod", instance="alone", source="1", state="selected"}
        values: 1x30
    alert_rule_test:
      - {alertname: GpsdodNoSpareSource, eval_time: 19m, exp_alerts: []}
      - alertname: GpsdodNoSpareSource
        eval_time: 21m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning}
            exp_annotations:
              summary: lab has only one source left in use
              description: "`gpsdod status` says what is wrong with the others."

  - interval: 1m
    input_series:
      - series: gpsdod_source_distrust{job="gpsdod", instance="lab", source="roof", reason="integrity"}
        values: _x5 1x20
      - series: gpsdod_time_authenticated{job="gpsdod", instance="lab"}
        values: 1x4 0x20
      - series: gpsdod_time_authenticated{job="gpsdod", instance="unsigned"}
        values: 0x25
    alert_rule_test:
      - {alertname: GpsdodSourceDistrusted, eval_time: 6m, exp_alerts: []}
      - alertname: GpsdodSourceDistrusted
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, source: roof, reason: integrity, severity: warning}
            exp_annotations:
              summary: "lab does not use source roof: integrity"
              description: It is used again when the cause has gone. `gpsdod status` says what to do.
      - {alertname: GpsdodNotAuthenticated, eval_time: 14m, exp_alerts: []}
      - alertname: GpsdodNotAuthenticated
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: gpsdod, instance: lab, severity: warning}
            exp_annotations:
              summary: The time of lab is no longer authenticated
              description: It is in holdover, or follows a source whose data is not signed and fresh.
