apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "entente.metadata" (list . "") | nindent 2 }}
data:
  {{ .Values.role }}.toml: |
    {{- include "entente.config" . | trim | nindent 4 }}
  {{- $vocabularies := list }}
  {{- range .Values.tenants }}{{ with .vocabulary }}{{ $vocabularies = append $vocabularies . }}{{ end }}{{ end }}
  {{- range uniq $vocabularies }}
  {{ include "entente.vocabularyFile" . }}: {{ toJson . }}
  {{- end }}
