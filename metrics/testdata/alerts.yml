# All is well for 20 minutes. Then reads go stale in two jobs, of which only "careful" repairs
# them. In "shop", tokens also stop opening and the store of marks fails.
rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'consistency_session_reads_total{job="shop"}', values: 0+1000x40}
      - {series: 'consistency_session_stale_reads_total{job="shop"}', values: 0x20 50+50x19}
      - {series: 'consistency_session_repairs_total{job="shop",outcome="ok"}', values: 0x40}
      - {series: 'consistency_session_ignored_tokens_total{job="shop",reason="invalid"}', values: 0x20 500+500x19}
      - {series: 'consistency_session_ignored_tokens_total{job="shop",reason="foreign"}', values: 0+500x40}
      - {series: 'consistency_session_mark_store_errors_total{job="shop",call="load"}', values: 0x20 500+500x19}
      - {series: 'consistency_session_reads_total{job="careful"}', values: 0+1000x40}
      - {series: 'consistency_session_violations_total{job="careful",model="read-your-writes"}', values: 0x20 50+50x19}
      - {series: 'consistency_session_stale_reads_total{job="careful"}', values: 0x20 50+50x19}
      - {series: 'consistency_session_repairs_total{job="careful",outcome="ok"}', values: 0x20 30+30x19}
      - {series: 'consistency_session_repairs_total{job="careful",outcome="error"}', values: 0x20 20+20x19}
    alert_rule_test:
      - {eval_time: 20m, alertname: UsersReadStaleData}
      - {eval_time: 20m, alertname: SessionTokensDoNotOpen}
      - {eval_time: 20m, alertname: MarkStoreFails}
      - {eval_time: 40m, alertname: UsersReadStaleData, exp_alerts: [{exp_labels: {job: shop}}]}
      - {eval_time: 40m, alertname: SessionTokensDoNotOpen, exp_alerts: [{exp_labels: {job: shop}}]}
      - {eval_time: 40m, alertname: MarkStoreFails, exp_alerts: [{exp_labels: {job: shop}}]}
