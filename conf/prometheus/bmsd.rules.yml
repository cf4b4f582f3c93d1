# Alerts on the metrics of bmsd-web, scraped by a job named bmsd. See docs/fleets.md.
groups:
  - name: bmsd
    rules:
      - alert: BmsdHostUnreachable
        expr: up{job="bmsd"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, so nothing is known of its pack"

      - alert: BmsdNotScanning
        expr: bmsd_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "bmsd on {{ $labels.instance }} is not running, or has stopped scanning"

      - alert: BmsdFault
        expr: bmsd_fault == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pack }} has tripped on {{ $labels.name }}"

      - alert: BmsdFaultLatched
        expr: bmsd_fault_latched == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pack }} is latched on {{ $labels.name }}; see bmsctl status"

      - alert: BmsdBatteryLow
        expr: bmsd_warning{name="battery_low"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pack }} is nearly empty"

      - alert: BmsdWarning
        expr: bmsd_warning{name!="battery_low"} == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pack }} warns of {{ $labels.name }}"

      - alert: BmsdWorn
        expr: bmsd_state_of_health_ratio < 0.8
        for: 1h
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.pack }} has {{ $value | humanizePercentage }} of its rated capacity"

      - alert: BmsdMissingScans
        expr: increase(bmsd_missed_scans_total[15m]) > 10
        labels: { severity: warning }
        annotations:
          summary: "The host of {{ $labels.pack }} is too busy to scan on time"

      - alert: BmsdNoisyBus
        expr: increase(bmsd_bus_errors_total[15m]) > 100
        labels: { severity: warning }
        annotations:
          summary: "SPI or I2C transfers keep failing on {{ $labels.pack }}; check the wiring"
