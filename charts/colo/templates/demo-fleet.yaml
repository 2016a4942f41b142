{{- if .Values.demoFleet.enabled }}
{{- $cluster := .Values.cluster }}
{{- if not (and (include "colo.trial" .) $cluster.spec.generateAuthority) }}
{{- fail "demoFleet needs a trial federation with cluster.spec.generateAuthority, as in examples/trial.yaml" }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "colo.metadata" (list . "colo-demo-fleet") | nindent 2 }}
spec:
  replicas: 1
  # Two towns at once would be counted together.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "colo.selector" "demo-fleet" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "colo.labels" . | nindent 8 }}
        app.kubernetes.io/component: demo-fleet
      annotations:
        # A device reads the roster once.
        colo.dev/roster: {{ pick $cluster.spec "servers" "maxMalicious" "quorum" "policyFloor" "mixnet" "ceremony" | toJson | sha256sum | quote }}
    spec:
      {{- include "colo.pod" . | nindent 6 }}
      automountServiceAccountToken: false
      containers:
        - name: fleet
          {{- include "colo.container" . | nindent 10 }}
          command: [/colo, fleet]
          args:
            - --roster=/roster/roster.yaml
            - --authority-key=/authority/authority.key
            - --state=/state
            {{- with .Values.demoFleet }}
            - --town={{ int64 .people }}
            - --max-degree={{ int64 .maxDegree }}
            - --seed={{ int64 .seed }}
            {{- end }}
            {{- range $cluster.spec.servers }}
            - {{ printf "--gateway=%s-%s-gateway:%d" $cluster.name .name (dig "gateways" "port" 7443 $cluster.spec | int) | quote }}
            {{- end }}
          resources: {{ toJson .Values.demoFleet.resources }}
          volumeMounts:
            - {name: roster, mountPath: /roster, readOnly: true}
            - {name: authority, mountPath: /authority, readOnly: true}
            - {name: state, mountPath: /state}
      volumes:
        - {name: roster, configMap: {name: {{ $cluster.name }}-roster}}
        - {name: authority, secret: {secretName: {{ $cluster.name }}-authority, defaultMode: 292}}
        - {name: state, emptyDir: {}}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "colo.metadata" (list . "colo-demo-fleet") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "colo.selector" "demo-fleet" | nindent 6 }}
  policyTypes: [Ingress, Egress]
  egress:
    {{- include "colo.dns" . | nindent 4 }}
    - ports: [{port: 7443}]
      to:
        - podSelector:
            matchLabels:
              {{- include "colo.selector" "gateway" | nindent 14 }}
{{- end }}
