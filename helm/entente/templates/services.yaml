# One Service a port, so that a load balancer offers the peer port and no other.
apiVersion: v1
kind: Service
metadata:
  {{- include "entente.metadata" (list . "") | nindent 2 }}
  {{- with .Values.peer.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.peer.serviceType }}
  {{- with .Values.peer.loadBalancerSourceRanges }}
  loadBalancerSourceRanges:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  ipFamilyPolicy: PreferDualStack
  # A draining pod is not ready, but the partners in its last runs must still reach it.
  publishNotReadyAddresses: true
  selector:
    {{- include "entente.selector" . | nindent 4 }}
  ports:
    - {name: peer, port: {{ int64 .Values.peer.port }}, targetPort: peer}
{{- $private := dict "metrics" 7402 -}}
{{- if .Values.owner.expose }}{{ $_ := set $private "owner" 7401 }}{{ end -}}
{{- range $name, $port := $private }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "entente.metadata" (list $ (printf "-%s" $name)) | nindent 2 }}
spec:
  type: ClusterIP
  {{- if eq $name "metrics" }}
  # A pod that is not ready says why here.
  publishNotReadyAddresses: true
  {{- end }}
  ipFamilyPolicy: PreferDualStack
  selector:
    {{- include "entente.selector" $ | nindent 4 }}
  ports:
    - {name: {{ $name }}, port: {{ $port }}, targetPort: {{ $name }}}
{{- end }}
