{{/* The service's configuration file. Helm reads numbers as floats, hence `int64`. */}}
{{- define "entente.config" -}}
{{- $name := include "entente.name" . -}}
{{- $tenants := include "entente.tenants" . | fromJson -}}
{{- $ownKey := dict "certificate" "/run/entente/identity/tls.crt" "key" "/run/entente/identity/tls.key" -}}
{{- $config := dict
  "identity" (merge (dict "name" $name) $ownKey)
  "network" (dict "listen" "[::]:7400" "deadline_seconds" (int64 .Values.deadlineSeconds) "drain_seconds" (int64 .Values.drainSeconds))
  "telemetry" (dict "listen" "[::]:7402")
  "tenants" dict
-}}
{{- with .Values.telemetry.otlpEndpoint }}{{ $_ := set $config.telemetry "otlp_endpoint" . }}{{ end -}}
{{- with .Values.telemetry.log }}{{ $_ := set $config.telemetry "log" . }}{{ end -}}

{{- range $tenant, $values := $tenants -}}
  {{- $section := dict "concurrent_runs" (int64 .concurrentRuns) "starts_per_minute" (int64 .startsPerMinute) "run_seconds" (int64 .runSeconds) -}}
  {{- with .runMemoryMiB }}{{ $_ := set $section "run_memory_mib" (int64 .) }}{{ end -}}
  {{- with .privacy }}{{ $_ := set $section "privacy" . }}{{ end -}}
  {{- if hasKey $values "subcontracting" }}{{ $_ := set $section "subcontracting" .subcontracting }}{{ end -}}
  {{- if .declareCustody }}{{ $_ := set $section "declare_custody" true }}{{ end -}}
  {{- if hasKey $values "shareCost" }}{{ $_ := set $section "share_cost" .shareCost }}{{ end -}}
  {{- if hasKey $values "publishInFull" }}{{ $_ := set $section "publish_in_full" .publishInFull }}{{ end -}}
  {{- if hasKey $values "standingState" }}{{ $_ := set $section "standing_state" .standingState }}{{ end -}}
  {{- with .approval }}{{ $_ := set $section "approval" . }}{{ end -}}
  {{- with .approvalSeconds }}{{ $_ := set $section "approval_seconds" (int64 .) }}{{ end -}}
  {{- with .heuristic }}{{ $_ := set $section "heuristic" . }}{{ end -}}
  {{- with .delaySeconds }}{{ $_ := set $section "delay_seconds" . }}{{ end -}}
  {{- /* A changed vocabulary has another name, so the configuration changes and is read again. */ -}}
  {{- with .vocabulary }}{{ $_ := set $section "vocabulary" (printf "/etc/entente/%s" (include "entente.vocabularyFile" .)) }}{{ end -}}
  {{- if .modelSecret -}}
    {{- $_ := set $section "domain" (printf "/run/entente/models/%s/domain.pddl" $tenant) -}}
    {{- $_ := set $section "problem" (printf "/run/entente/models/%s/problem.pddl" $tenant) -}}
  {{- end -}}
  {{- $_ := set $config.tenants $tenant $section -}}
{{- end -}}

{{- range $kind := list "partners" "coordinators" "users" -}}
  {{- $sections := dict -}}
  {{- range $contact, $values := get $.Values $kind -}}
    {{- $section := include "entente.contact" (list $kind $contact $values $tenants $name) | fromJson -}}
    {{- if hasKey $section "orderPredicates" }}{{ $_ := set $section "order_predicates" .orderPredicates }}{{ end -}}
    {{- if hasKey $section "orderObjects" }}{{ $_ := set $section "order_objects" .orderObjects }}{{ end -}}
    {{- if hasKey $section "runsPerDay" }}{{ $_ := set $section "runs_per_day" (int64 .runsPerDay) }}{{ end -}}
    {{- $_ := set $sections $contact (omit $section "orderPredicates" "orderObjects" "runsPerDay") -}}
  {{- end -}}
  {{- with $sections }}{{ $_ := set $config $kind . }}{{ end -}}
{{- end -}}

{{- if eq .Values.role "agent" -}}
  {{- $_ := set $config "owner" (dict "listen" (ternary "[::]:7401" "127.0.0.1:7401" .Values.owner.expose)) -}}
  {{- $_ := set $config "store" (dict "path" "/var/lib/entente/store.redb" "retention_seconds" (int64 .Values.persistence.retentionSeconds)) -}}
  {{- $itself := merge (dict "tenants" (keys $tenants | sortAlpha)) $ownKey -}}
  {{- $_ := set $config "users" (merge (dict $name $itself) ($config.users | default dict)) -}}
  {{- $coordinated := list -}}
  {{- range $config.coordinators }}{{ $coordinated = concat $coordinated .tenants }}{{ end -}}
  {{- if ne (len $coordinated) (len (uniq $coordinated)) }}{{ fail "coordinators: a tenant has two" }}{{ end -}}
{{- end -}}
{{- toToml $config -}}
{{- end -}}

{{/* The section of one partner, coordinator or user, as JSON. */}}
{{- define "entente.contact" -}}
{{- $kind := index . 0 -}}
{{- $contact := index . 1 -}}
{{- $section := deepCopy (index . 2) -}}
{{- $tenants := index . 3 -}}
{{- $where := printf "%s.%s" $kind $contact -}}
{{- if eq $contact (index . 4) }}{{ fail (printf "%s has the name of this release's own service" $where) }}{{ end -}}
{{- if not $section.tenants -}}
  {{- if gt (len $tenants) 1 }}{{ fail (printf "%s.tenants is needed, since the release has several" $where) }}{{ end -}}
  {{- $_ := set $section "tenants" (keys $tenants) -}}
{{- end -}}
{{- range $section.tenants -}}
  {{- if not (hasKey $tenants .) }}{{ fail (printf "%s.tenants: there is no tenant %q" $where .) }}{{ end -}}
{{- end -}}
{{- range $section.starts -}}
  {{- if not (has . $section.tenants) }}{{ fail (printf "%s.starts: %q is not among its tenants" $where .) }}{{ end -}}
{{- end -}}
{{- /* No name has a dot, so a partner's file never makes it a user. */ -}}
{{- $file := printf "/run/entente/trusted/%s%s.crt" $contact (ternary ".user" "" (eq $kind "users")) -}}
{{- set $section "certificate" $file | toJson -}}
{{- end -}}

{{- define "entente.vocabularyFile" -}}
vocabulary-{{ sha256sum . | trunc 12 }}.pddl
{{- end -}}
