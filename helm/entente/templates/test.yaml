# `helm test`: the service is ready, and can use every tenant and certificate.
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "entente.fullname" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  # Not the selector's labels, or the Service would lead here.
  labels: {app.kubernetes.io/name: entente-test, app.kubernetes.io/instance: {{ .Release.Name | quote }}}
  annotations:
    helm.sh/hook: test
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    {{- toYaml .Values.podSecurityContext | nindent 4 }}
  {{- range $key, $value := dict "imagePullSecrets" .Values.image.pullSecrets "nodeSelector" .Values.nodeSelector "tolerations" .Values.tolerations }}
  {{- if $value }}
  {{ $key }}:
    {{- toYaml $value | nindent 4 }}
  {{- end }}
  {{- end }}
  containers:
    - name: test
      image: {{ include "entente.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command: [entente]
      args: [health, --all, --address, "{{ include "entente.fullname" . }}-metrics:7402"]
      resources:
        limits: {cpu: 500m, memory: 64Mi}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities:
          drop: [ALL]
