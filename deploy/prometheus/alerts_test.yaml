# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: all is well
    interval: 1m
    input_series:
      - {series: 'up{job="aclsync"}', values: 1x90}
      - {series: 'aclsync_cluster_up{instance="a"}', values: 1x90}
      - {series: 'aclsync_source_stopped{source="hr"}', values: 0x90}
      - {series: 'aclsync_problem{source="hr",problem="refused"}', values: 0x90}
      - {series: 'aclsync_problem{source="hr",problem="watch_down"}', values: 0x90}
      - {series: 'aclsync_problem{source="hr",problem="writes_blocked"}', values: 0x90}
      - {series: 'aclsync_problem{source="hr",problem="scope_unread"}', values: 0x90}
      - {series: 'aclsync_fence_age_seconds{source="hr"}', values: 120x90}
      - {series: 'aclsync_held{source="hr",kind="content"}', values: 0x90}
      - {series: 'aclsync_sync_age_seconds{source="hr",kind="access_control"}', values: 300x90}
      - {series: 'aclsync_sync_age_seconds{source="hr",kind="content"}', values: 86400x90}
      - {series: 'aclsync_pending_trigger_age_seconds{source="hr",kind="content"}', values: 1x90}
      - {series: 'aclsync_runs_total{source="hr",kind="content",status="failed"}', values: 7x90}
      - {series: 'aclsync_revocation_delay_seconds_bucket{source="hr",kind="content",le="0.5"}', values: 0+10x90}
      - {series: 'aclsync_revocation_delay_seconds_bucket{source="hr",kind="content",le="10"}', values: 0+10x90}
      - {series: 'aclsync_revocation_delay_seconds_bucket{source="hr",kind="content",le="+Inf"}', values: 0+10x90}
      - {series: 'aclsync_watch_up{name="hr"}', values: 1x90}
      - {series: 'aclsync_gateway_request_duration_seconds_bucket{le="0.5"}', values: 0+10x90}
      - {series: 'aclsync_gateway_request_duration_seconds_bucket{le="10"}', values: 0+10x90}
      - {series: 'aclsync_gateway_request_duration_seconds_bucket{le="+Inf"}', values: 0+10x90}
      - {series: 'aclsync_gateway_refusals_total{status="401"}', values: 0+10x90}
      - {series: 'aclsync_gateway_request_duration_seconds_count', values: 0+100x90}
      - {series: 'aclsync_config_reload_success{instance="a"}', values: 1x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 1h, exp_samples: []}
  - name: all is wrong
    interval: 1m
    input_series:
      - {series: 'up{job="aclsync"}', values: 0x90}
      - {series: 'aclsync_cluster_up{instance="a"}', values: 0x90}
      - {series: 'aclsync_source_stopped{source="hr"}', values: 1x90}
      - {series: 'aclsync_problem{source="hr",problem="refused"}', values: 1x90}
      - {series: 'aclsync_problem{source="hr",problem="watch_down"}', values: 1x90}
      - {series: 'aclsync_problem{source="hr",problem="writes_blocked"}', values: 1x90}
      - {series: 'aclsync_problem{source="hr",problem="scope_unread"}', values: 1x90}
      - {series: 'aclsync_fence_age_seconds{source="hr"}', values: 4000x90}
      - {series: 'aclsync_held{source="hr",kind="content"}', values: 1x90}
      - {series: 'aclsync_sync_age_seconds{source="hr",kind="access_control"}', values: 4000x90}
      - {series: 'aclsync_sync_age_seconds{source="hr",kind="content"}', values: 100000x90}
      - {series: 'aclsync_pending_trigger_age_seconds{source="hr",kind="content"}', values: 400x90}
      - {series: 'aclsync_runs_total{source="hr",kind="content",status="failed"}', values: 0+1x90}
      - {series: 'aclsync_revocation_delay_seconds_bucket{source="hr",kind="content",le="0.5"}', values: 0+0x90}
      - {series: 'aclsync_revocation_delay_seconds_bucket{source="hr",kind="content",le="10"}', values: 0+10x90}
      - {series: 'aclsync_revocation_delay_seconds_bucket{source="hr",kind="content",le="+Inf"}', values: 0+10x90}
      - {series: 'aclsync_watch_up{name="hr"}', values: 0x90}
      - {series: 'aclsync_gateway_request_duration_seconds_bucket{le="0.5"}', values: 0+0x90}
      - {series: 'aclsync_gateway_request_duration_seconds_bucket{le="10"}', values: 0+10x90}
      - {series: 'aclsync_gateway_request_duration_seconds_bucket{le="+Inf"}', values: 0+10x90}
      - {series: 'aclsync_gateway_refusals_total{status="503"}', values: 0+10x90}
      - {series: 'aclsync_gateway_request_duration_seconds_count', values: 0+100x90}
      - {series: 'aclsync_config_reload_success{instance="a"}', values: 0x90}
    promql_expr_test:
      - expr: sum without (alertstate, severity) (ALERTS{alertstate="firing"})
        eval_time: 1h
        exp_samples:
          - {labels: '{alertname="AclsyncDown",job="aclsync"}', value: 1}
          - {labels: '{alertname="AclsyncClusterUnreachable",instance="a"}', value: 1}
          - {labels: '{alertname="AclsyncSourceStopped",source="hr"}', value: 1}
          - {labels: '{alertname="AclsyncRevocationBlocked",source="hr",problem="writes_blocked"}', value: 1}
          - {labels: '{alertname="AclsyncSourceProblem",source="hr",problem="scope_unread"}', value: 1}
          - {labels: '{alertname="AclsyncFenceStanding",source="hr"}', value: 1}
          - {labels: '{alertname="AclsyncRunHeld",source="hr",kind="content"}', value: 1}
          - {labels: '{alertname="AclsyncAccessControlStale",source="hr"}', value: 1}
          - {labels: '{alertname="AclsyncContentStale",source="hr"}', value: 1}
          - {labels: '{alertname="AclsyncChangeWaiting",source="hr",kind="content"}', value: 1}
          - {labels: '{alertname="AclsyncRunsFailing",source="hr",kind="content"}', value: 1}
          - {labels: '{alertname="AclsyncRevocationSlow",source="hr",kind="content"}', value: 1}
          - {labels: '{alertname="AclsyncWatchDown",name="hr"}', value: 1}
          - {labels: '{alertname="AclsyncGatewaySlow"}', value: 1}
          - {labels: '{alertname="AclsyncGatewayFailing"}', value: 1}
          - {labels: '{alertname="AclsyncReloadFailed",instance="a"}', value: 1}
