{{- with .Values.networkPolicy -}}
{{- if .enabled -}}
{{- if and $.Values.owner.expose (not .ownerFrom) -}}
{{- fail "owner.expose needs networkPolicy.ownerFrom, or nobody could connect" -}}
{{- end -}}
{{- if and $.Values.telemetry.serviceMonitor.enabled (not .metricsFrom) -}}
{{- fail "telemetry.serviceMonitor needs networkPolicy.metricsFrom, or Prometheus could not connect" -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "entente.metadata" (list $ "") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "entente.selector" $ | nindent 6 }}
  policyTypes: [Ingress]
  # A rule with no `from` admits everybody, so the private ports get a rule only with one.
  ingress:
    - ports: [{port: 7400}]
      {{- with .peerFrom }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- if $.Values.owner.expose }}
    - ports: [{port: 7401}]
      from:
        {{- toYaml .ownerFrom | nindent 8 }}
    {{- end }}
    - ports: [{port: 7402}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: entente-test, app.kubernetes.io/instance: {{ $.Release.Name | quote }}}
        {{- with .metricsFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
