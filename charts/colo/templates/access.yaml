# Approving a query is an edit of the ColoCluster, so only admins can. Neither role reads a Secret.
# The results of a series are ConfigMaps. Of a query, only `suspend` can be changed.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "colo.metadata" (list . "colo-analyst") | nindent 2 }}
rules:
  - {apiGroups: [colo.dev], resources: [coloqueries], verbs: [get, list, watch, create, update, patch, delete]}
  - {apiGroups: [""], resources: [configmaps], verbs: [get, list]}
  - {apiGroups: [colo.dev], resources: [coloclusters], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "colo.metadata" (list . "colo-admin") | nindent 2 }}
rules:
  - apiGroups: [colo.dev]
    resources: [coloqueries, coloclusters]
    verbs: [get, list, watch, create, update, patch, delete]
  - {apiGroups: [""], resources: [configmaps], verbs: [get, list]}
{{- range $role, $subjects := dict "colo-analyst" .Values.access.analysts "colo-admin" .Values.access.admins }}
{{- if $subjects }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "colo.metadata" (list $ $role) | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $role }}}
subjects: {{ toJson $subjects }}
{{- end }}
{{- end }}
