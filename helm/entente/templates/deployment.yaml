{{- $isAgent := eq .Values.role "agent" -}}
{{- $models := dict -}}
{{- range $tenant, $values := .Values.tenants -}}
  {{- with .modelSecret }}{{ $_ := set $models $tenant . }}{{ end -}}
{{- end -}}
{{- /* What the service reads only at its start. It follows the rest of its configuration as it runs. */ -}}
{{- $atStart := omit (include "entente.config" . | fromToml) "partners" "coordinators" "users" "tenants" -}}
{{- range $tenant, $secret := $models -}}
  {{- $found := lookup "v1" "Secret" $.Release.Namespace $secret -}}
  {{- $_ := set $atStart (printf "model/%s" $tenant) (dig "metadata" "resourceVersion" "" $found) -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "entente.metadata" (list . "") | nindent 2 }}
spec:
  # Runs live in one process, and the store has one writer.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      {{- include "entente.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "entente.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/config" (toJson $atStart | sha256sum)) .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # After the drain the service needs up to 12 seconds to cancel runs and say goodbye.
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds 15 }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $key, $value := dict "imagePullSecrets" .Values.image.pullSecrets "nodeSelector" .Values.nodeSelector "tolerations" .Values.tolerations "affinity" .Values.affinity }}
      {{- if $value }}
      {{ $key }}:
        {{- toYaml $value | nindent 8 }}
      {{- end }}
      {{- end }}
      containers:
        - name: entente
          image: {{ include "entente.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [entente]
          args: [{{ .Values.role }}, --config, /etc/entente/{{ .Values.role }}.toml]
          {{- with .Values.env }}
          env:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: peer, containerPort: 7400}
            {{- if .Values.owner.expose }}
            - {name: owner, containerPort: 7401}
            {{- end }}
            - {name: metrics, containerPort: 7402}
          # The kubelet has no client certificate, and this port asks for none.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            {{- include "entente.resources" . | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          terminationMessagePolicy: FallbackToLogsOnError
          # No subPath, or renewed certificates would never arrive.
          volumeMounts:
            - {name: config, mountPath: /etc/entente, readOnly: true}
            - {name: identity, mountPath: /run/entente/identity, readOnly: true}
            - {name: trusted, mountPath: /run/entente/trusted, readOnly: true}
            {{- if $models }}
            - {name: models, mountPath: /run/entente/models, readOnly: true}
            {{- end }}
            {{- if $isAgent }}
            - {name: store, mountPath: /var/lib/entente}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "entente.fullname" . }}
        - name: identity
          secret:
            secretName: {{ include "entente.identitySecret" . | quote }}
            defaultMode: 0440
        # A missing certificate or model disables its partner or its tenant, and not the pod.
        - name: trusted
          configMap:
            name: {{ include "entente.trustedConfigMap" . | quote }}
            optional: true
        {{- with $models }}
        - name: models
          projected:
            defaultMode: 0440
            sources:
              {{- range $tenant, $secret := . }}
              - secret:
                  name: {{ quote $secret }}
                  optional: {{ gt (len $.Values.tenants) 1 }}
                  items:
                    - {key: domain.pddl, path: {{ $tenant }}/domain.pddl}
                    - {key: problem.pddl, path: {{ $tenant }}/problem.pddl}
              {{- end }}
        {{- end }}
        {{- if $isAgent }}
        - name: store
          {{- if .Values.persistence.enabled }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "entente.fullname" .) | quote }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- end }}
