{{- with .Values.telemetry.alerts }}
{{- if .enabled }}
{{- if not $.Values.telemetry.serviceMonitor.enabled }}{{ fail "telemetry.alerts needs telemetry.serviceMonitor, which names the job" }}{{ end }}
{{- $job := printf "namespace=\"%s\", job=\"%s-metrics\"" $.Release.Namespace (include "entente.fullname" $) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- merge (include "entente.metadata" (list $ "") | fromYaml) (dict "labels" .labels) | toYaml | nindent 2 }}
spec:
  {{- $.Files.Get "monitoring/alerts.yaml" | replace "job=~\".*entente.*\"" $job | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- end }}
{{- with .Values.telemetry.dashboard }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- merge (include "entente.metadata" (list $ "-dashboard") | fromYaml) (dict "labels" .labels) | toYaml | nindent 2 }}
data:
  entente.json: {{ $.Files.Get "monitoring/dashboard.json" | quote }}
{{- end }}
{{- end }}
