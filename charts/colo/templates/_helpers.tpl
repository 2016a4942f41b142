{{- define "colo.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end }}
{{- end }}

{{- define "colo.labels" -}}
app.kubernetes.io/name: colo
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes a component. The servers' NetworkPolicies know the operator by these labels. */}}
{{- define "colo.selector" -}}
app.kubernetes.io/name: colo
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* Takes the context and an object's name. */}}
{{- define "colo.metadata" -}}
name: {{ index . 1 | quote }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "colo.labels" (first .) | nindent 2 }}
{{- end }}

{{/* This and colo.container meet the restricted Pod Security level. */}}
{{- define "colo.pod" -}}
enableServiceLinks: false
{{- $restricted := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
securityContext: {{ mergeOverwrite $restricted .Values.podSecurityContext | toJson }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "colo.container" -}}
image: {{ include "colo.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* To any address, because a node-local DNS cache is not a pod. OpenShift's DNS pods listen on 5353. */}}
{{- define "colo.dns" -}}
- ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}, {port: 5353, protocol: UDP}, {port: 5353, protocol: TCP}]
{{- end }}

{{/* Not empty if one organisation runs every server. */}}
{{- define "colo.trial" -}}
{{- $spec := .Values.cluster.spec }}
{{- if and .Values.cluster.create (not $spec.members) }}
{{- if le (int $spec.expectedMembers) (len ($spec.servers | default list)) }}true{{ end }}
{{- end }}
{{- end }}

{{/*
Takes a path, its value and its schema in the CRD. Fails on a key that the schema lacks, which
the API server might drop in silence.
*/}}
{{- define "colo.checkKeys" -}}
{{- $path := index . 0 }}{{ $value := index . 1 }}{{ $schema := index . 2 }}
{{- if and (kindIs "map" $value) $schema.properties }}
  {{- range $key, $inner := $value }}
    {{- if not (hasKey $schema.properties $key) }}
      {{- $known := keys $schema.properties | sortAlpha | join ", " }}
      {{- fail (printf "%s has no key %q; it has %s" $path $key $known) }}
    {{- end }}
    {{- include "colo.checkKeys" (list (printf "%s.%s" $path $key) $inner (get $schema.properties $key)) }}
  {{- end }}
{{- else if and (kindIs "slice" $value) (hasKey $schema "items") }}
  {{- range $index, $item := $value }}
    {{- include "colo.checkKeys" (list (printf "%s[%d]" $path $index) $item $schema.items) }}
  {{- end }}
{{- end }}
{{- end }}
