{{- with .Values.cluster }}
{{- if .create }}
{{- if not .spec.servers }}
{{- fail "cluster.create needs cluster.spec.servers; the chart's examples/ folder has whole values files" }}
{{- end }}
{{- $crd := $.Files.Get "crds/coloclusters.yaml" | fromYaml }}
{{- $schema := (first $crd.spec.versions).schema.openAPIV3Schema.properties.spec }}
{{- include "colo.checkKeys" (list "cluster.spec" .spec $schema) -}}
apiVersion: colo.dev/v1alpha1
kind: ColoCluster
metadata:
  {{- include "colo.metadata" (list $ .name) | nindent 2 }}
    {{- if include "colo.trial" $ }}
    colo.dev/separation-of-trust: none
    {{- end }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  {{- toYaml .spec | nindent 2 }}
{{- end }}
{{- end }}
