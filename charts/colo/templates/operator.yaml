{{- $operator := .Values.operator -}}
# The name is fixed: a namespace has room for one operator, and so for one release.
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "colo.metadata" (list . "colo-operator") | nindent 2 }}
spec:
  replicas: {{ $operator.replicas }}
  selector:
    matchLabels:
      {{- include "colo.selector" "operator" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "colo.labels" . | nindent 8 }}
        app.kubernetes.io/component: operator
      {{- with $operator.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      {{- include "colo.pod" . | nindent 6 }}
      serviceAccountName: colo-operator
      {{- range $key := list "nodeSelector" "tolerations" "priorityClassName" }}
      {{- with get $operator $key }}
      {{ $key }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      containers:
        - name: operator
          {{- include "colo.container" . | nindent 10 }}
          command: [/colo-operator]
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
            - {name: COLO_IMAGE, value: {{ include "colo.image" . | quote }}}
            - {name: COLO_IMAGE_PULL_POLICY, value: {{ .Values.image.pullPolicy }}}
            {{- with .Values.image.pullSecrets }}
            - {name: COLO_IMAGE_PULL_SECRETS, value: {{ join "," . | quote }}}
            {{- end }}
            - {name: COLO_UPDATE_CRDS, value: {{ quote $operator.updateCrds }}}
            - {name: COLO_EXPORT_RESULTS, value: {{ quote (default false .Values.monitoring.exportResults) }}}
            - {name: COLO_LOG, value: {{ $operator.logLevel }}}
          ports:
            - {name: status, containerPort: 7480}
          startupProbe:
            httpGet: {path: /healthz, port: status}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: status}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: status}
            timeoutSeconds: 5
          resources: {{ toJson $operator.resources }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "colo.metadata" (list . "colo-operator") | nindent 2 }}
spec:
  selector:
    {{- include "colo.selector" "operator" | nindent 4 }}
  ports:
    - {name: status, port: 7480, targetPort: status}
{{- if $operator.networkPolicy.enabled }}
---
# Egress is left open: a policy has no portable way to name the API server.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "colo.metadata" (list . "colo-operator") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "colo.selector" "operator" | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7480}]
      {{- with $operator.networkPolicy.metricsNamespaces }}
      from:
        - namespaceSelector:
            matchExpressions:
              - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
      {{- end }}
{{- end }}
