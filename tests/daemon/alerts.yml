# For promtool test rules: each alert fires on the sick pack, and none on the well one.
rule_files: [../../conf/prometheus/bmsd.rules.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="bmsd", pack="sick"}', values: 0x120 }
      - { series: 'up{job="bmsd", pack="well"}', values: 1x120 }
      - { series: 'bmsd_up{pack="sick"}', values: 0x120 }
      - { series: 'bmsd_up{pack="well"}', values: 1x120 }
      - { series: 'bmsd_fault{pack="sick", name="open_wire"}', values: 1x120 }
      - { series: 'bmsd_fault{pack="well", name="open_wire"}', values: 0x120 }
      - { series: 'bmsd_fault_latched{pack="sick", name="open_wire"}', values: 1x120 }
      - { series: 'bmsd_fault_latched{pack="well", name="open_wire"}', values: 0x120 }
      - { series: 'bmsd_warning{pack="sick", name="battery_low"}', values: 1x120 }
      - { series: 'bmsd_warning{pack="sick", name="storage_failed"}', values: 1x120 }
      - { series: 'bmsd_warning{pack="well", name="battery_low"}', values: 0x120 }
      - { series: 'bmsd_state_of_health_ratio{pack="sick"}', values: 0.7x120 }
      - { series: 'bmsd_state_of_health_ratio{pack="well"}', values: 0.9x120 }
      - { series: 'bmsd_missed_scans_total{pack="sick"}', values: 0+2x120 }
      - { series: 'bmsd_missed_scans_total{pack="well"}', values: 50x120 }
      - { series: 'bmsd_bus_errors_total{pack="sick"}', values: 0+30x120 }
      - { series: 'bmsd_bus_errors_total{pack="well"}', values: 0+1x120 }
    promql_expr_test:
      - expr: count by (pack) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples: [{ labels: '{pack="sick"}', value: 9 }]
