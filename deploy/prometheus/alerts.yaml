# The limits on age suit a daily full sync and an access-control sync every few minutes.
groups:
  - name: aclsync
    rules:
      - alert: AclsyncDown
        expr: up{job="aclsync"} == 0 or absent(up{job="aclsync"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "An instance of aclsync does not answer, or Prometheus knows of none."
      - alert: AclsyncClusterUnreachable
        expr: aclsync_cluster_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the search cluster."
      - alert: AclsyncSourceStopped
        expr: max by (source) (aclsync_source_stopped) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.source }} is not being served. Run aclsync status."
      # A refusal and a watch that is down have rules of their own.
      - alert: AclsyncRevocationBlocked
        expr: max by (source, problem) (aclsync_problem{problem=~"writes_blocked|change_not_stored|change_waiting|run_failing"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Revocations in {{ $labels.source }} may not apply: {{ $labels.problem }}. /_aclsync/status has the cause."
      - alert: AclsyncSourceProblem
        expr: max by (source, problem) (aclsync_problem{problem!~"writes_blocked|change_not_stored|change_waiting|run_failing|refused|watch_down"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} has a problem: {{ $labels.problem }}. /_aclsync/status has the cause."
      - alert: AclsyncFenceStanding
        expr: max by (source) (aclsync_fence_age_seconds) > 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A fence in {{ $labels.source }} has stood for over an hour. Run aclsync status."
      - alert: AclsyncRunHeld
        expr: max by (source, kind) (aclsync_held) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} sync of {{ $labels.source }} is held. Run aclsync status."
      - alert: AclsyncAccessControlStale
        expr: min by (source) (aclsync_sync_age_seconds{kind="access_control"}) > 3600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The people of {{ $labels.source }} have had no complete sync for an hour."
      - alert: AclsyncContentStale
        expr: min by (source) (aclsync_sync_age_seconds{kind="content"}) > 26 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The documents of {{ $labels.source }} have had no complete sync for 26 hours."
      - alert: AclsyncChangeWaiting
        expr: max by (source, kind) (aclsync_pending_trigger_age_seconds) > 300
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.kind }} change in {{ $labels.source }} has waited for over five minutes."
      - alert: AclsyncRunsFailing
        expr: sum by (source, kind) (increase(aclsync_runs_total{status=~"failed|partial"}[30m])) > 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} runs of {{ $labels.source }} keep failing or ending partial."
      - alert: AclsyncRevocationSlow
        expr: histogram_quantile(0.95, sum by (source, kind, le) (rate(aclsync_revocation_delay_seconds_bucket[15m]))) > 2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The 95th percentile of {{ $labels.kind }} changes in {{ $labels.source }} takes over 2 s to apply."
      - alert: AclsyncWatchDown
        expr: aclsync_watch_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The watch on {{ $labels.name }} is down, so changes wait for a schedule."
      - alert: AclsyncGatewaySlow
        expr: histogram_quantile(0.95, sum by (le) (rate(aclsync_gateway_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The 95th percentile of gateway requests takes over 1 s."
      - alert: AclsyncGatewayFailing
        expr: sum(rate(aclsync_gateway_refusals_total{status=~"5.."}[5m])) / sum(rate(aclsync_gateway_request_duration_seconds_count[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The gateway answers over 5% of requests with a server error."
      - alert: AclsyncReloadFailed
        expr: aclsync_config_reload_success == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a new configuration and runs the old one. See its log."
