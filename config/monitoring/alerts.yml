# Prometheus alerts for one clock or many. Test with: promtool test rules alerts.test.yml
groups:
  - name: gpsdod
    rules:
      - alert: GpsdodDown
        expr: up{job="gpsdod"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: Its oscillator may be running free. See `systemctl status gpsdod` on that host.

      - alert: GpsdodLoopStalled
        expr: changes(gpsdod_uptime_seconds[3m]) == 0 and gpsdod_uptime_seconds
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The control loop of {{ $labels.instance }} has stopped
          description: Its other metrics are stale. Restart gpsdod.

      - alert: GpsdodFault
        expr: gpsdod_state{state="fault"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has stopped steering"
          description: "`gpsdod status` names the fault and what to do."

      - alert: GpsdodBoundExceeded
        expr: gpsdod_alarm{name="bound_exceeded"} == 1
        labels: {severity: critical}
        annotations:
          summary: The time error of {{ $labels.instance }} may be beyond holdover.limit
          description: Do not rely on its output until the reference is back.

      # The daemon times the holdover itself, so a gap in scraping does not restart the wait.
      - alert: GpsdodHoldover
        expr: gpsdod_state{state="holdover"} == 1 and ignoring (state) gpsdod_holdover_seconds > 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is in holdover"
          description: It has had no usable reference for over a minute. Check the antenna and the receiver.

      - alert: GpsdodHoldoverEnding
        expr: gpsdod_holdover_reach_seconds < 1800 and gpsdod_holdover_seconds > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The holdover of {{ $labels.instance }} has under 30 minutes left
          description: Restore the reference, or move its users to another clock.

      - alert: GpsdodNotLocked
        expr: sum without (state) (gpsdod_state{state=~"locked|holdover|fault"}) == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not been locked for an hour"
          description: It is warming up, acquiring or in manual mode. `gpsdod status` says why.

      - alert: GpsdodReferenceSuspect
        expr: gpsdod_alarm{name=~"integrity|receiver_integrity|reference_jump|jump_accepted|jamming|source_rejected|sources_disagree|date_disagrees|authentication_failed|systems_parted|bands_parted|pulse_parted|position_moved|code_carrier|signal_strength|spoofing|time_went_back|utc_implausible|change_accepted"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} distrusts its reference: {{ $labels.name }}"
          description: Suspect interference, spoofing or a faulty satellite.

      - alert: GpsdodSourceDistrusted
        expr: gpsdod_source_distrust == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not use source {{ $labels.source }}: {{ $labels.reason }}"
          description: It is used again when the cause has gone. `gpsdod status` says what to do.

      # Silent for a clock that has no OSNMA, or only warns.
      - alert: GpsdodNotAuthenticated
        expr: gpsdod_time_authenticated == 0 and max_over_time(gpsdod_time_authenticated[1d]) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The time of {{ $labels.instance }} is no longer authenticated
          description: It is in holdover, or follows a source whose data is not signed and fresh.

      - alert: GpsdodNoSpareSource
        expr: >-
          sum without (source, state) (gpsdod_source_state{state=~"selected|usable"}) == 1
          and sum without (source, state) (gpsdod_source_state) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has only one source left in use"
          description: "`gpsdod status` says what is wrong with the others."

      - alert: GpsdodSteeringMarginLow
        expr: gpsdod_steering_margin_ratio < 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near the end of its tuning range"
          description: Trim the oscillator's coarse adjustment.

      - alert: GpsdodDeviceDown
        expr: gpsdod_device_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.device }} of {{ $labels.instance }} is not working
          description: The daemon keeps trying. Its log has the cause.

      - alert: GpsdodManyOutliers
        expr: rate(gpsdod_outliers_total[15m]) > 0.02
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} rejects over 2 % of its measurements"
          description: Check the pulse's cable, termination and trigger level.

      - alert: GpsdodRestarting
        expr: resets(gpsdod_uptime_seconds[1h]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted three times in an hour"
          description: See `journalctl -u gpsdod` on that host.

      # Whatever has no rule of its own.
      - alert: GpsdodAlarm
        expr: gpsdod_alarm{name!~"bound_exceeded|integrity|receiver_integrity|reference_jump|jump_accepted|jamming|source_rejected|sources_disagree|date_disagrees|authentication_failed|systems_parted|bands_parted|pulse_parted|position_moved|code_carrier|signal_strength|spoofing|time_went_back|utc_implausible|change_accepted|low_margin"} == 1
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has had the alarm {{ $labels.name }} for 30 minutes"
          description: Its page and `gpsdod status` say what to do.

      - alert: GpsdodLeapSecond
        expr: 0 < gpsdod_leap_timestamp_seconds - time() < 86400
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} expects a leap second within a day"
          description: The pulse is not affected. Check the systems that take its time of day.
