# Prometheus rules for jobs with "entente" in their name. docs/alerts.md says what to do for each.
groups:
  - name: entente
    rules:
      - alert: EntenteDown
        expr: up{job=~".*entente.*"} == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} does not answer."
      - alert: EntenteNotReady
        expr: entente_ready{job=~".*entente.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} takes no new runs."
      - alert: EntentePartDown
        expr: entente_part_up{job=~".*entente.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.part }} {{ $labels.name }} cannot be used."
      - alert: EntenteCertificateExpiring
        expr: entente_certificate_expiry_timestamp_seconds{job=~".*entente.*"} - time() < 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.certificate }} certificate of {{ $labels.name }} expires within two weeks."
      - alert: EntentePartnerAbsent
        expr: sum by (namespace, job, tenant) (increase(entente_runs_ended_total{job=~".*entente.*", state=~"partner_absent"}[15m])) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "Orders of {{ $labels.tenant }} found no plan for want of a partner."
      - alert: EntenteRunsFailing
        expr: sum by (namespace, job, tenant) (increase(entente_runs_ended_total{job=~".*entente.*", state=~"failed|bad_model"}[15m])) > 2
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "Runs of {{ $labels.tenant }} fail."
      - alert: EntenteRunsAtLimit
        expr: sum by (namespace, job, tenant) (increase(entente_runs_ended_total{job=~".*entente.*", state=~"timeout|out_of_memory"}[15m])) > 2
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "Runs of {{ $labels.tenant }} reach their limits."
      - alert: EntentePieceInDoubt
        expr: sum by (namespace, job, tenant) (increase(entente_runs_ended_total{job=~".*entente.*", state=~"in_doubt"}[15m])) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "A piece of {{ $labels.tenant }} was stored, and its commit not heard."
      - alert: EntenteRefusals
        expr: sum by (namespace, job, reason) (increase(entente_refusals_total{job=~".*entente.*", reason!="Unavailable"}[15m])) > 20
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "Callers are turned away: {{ $labels.reason }}."
