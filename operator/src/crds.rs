//! Keeps the CRDs up to date, which Helm does not do on upgrade.

use anyhow::Context as _;
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::api::{ApiResource, DynamicObject, Patch, PatchParams};
use kube::{Api, Client};
use serde_json::Value;
use tokio::time::timeout;

use crate::health::API_TIME;

/// Helm 4 applies the CRDs again at every install, and fails on fields that another manager owns.
const CRD_MANAGER: &str = "helm";

/// Applies this release's CRDs, unless a later release's are there. All namespaces share them, and
/// an older one would make the API server drop fields that another operator's objects have.
pub(crate) async fn update(client: &Client) -> anyhow::Result<()> {
    let resource = ApiResource::erase::<CustomResourceDefinition>(&());
    let api = Api::<DynamicObject>::all_with(client.clone(), &resource);
    for mut crd in colo_resources::definitions() {
        let name = crd["metadata"]["name"].as_str().unwrap_or_default().to_owned();
        let update = async {
            loop {
                let live = api.get(&name).await?;
                if has_more(&live.data["spec"]["versions"], &crd["spec"]["versions"]) {
                    tracing::warn!(
                        crd = name,
                        "the CRD is from a later release, and stays as it is"
                    );
                    return anyhow::Ok(());
                }
                crd["metadata"]["resourceVersion"] = live.metadata.resource_version.into();
                match api
                    .patch(&name, &PatchParams::apply(CRD_MANAGER).force(), &Patch::Apply(&crd))
                    .await
                {
                    Err(kube::Error::Api(status)) if status.is_conflict() => {}
                    outcome => return Ok(outcome.map(drop)?),
                }
            }
        };
        let updated = async { timeout(API_TIME, update).await? };
        updated.await.with_context(|| {
            format!("cannot update the CRD {name}; apply crds/ and pass --update-crds=false")
        })?;
    }
    Ok(())
}

/// Whether `live` has a version, a field or a choice that `own` lacks. Releases only ever add those.
fn has_more(live: &Value, own: &Value) -> bool {
    if let Some(versions) = live.as_array() {
        return versions.iter().any(|version| {
            let same =
                own.as_array().into_iter().flatten().find(|own| own["name"] == version["name"]);
            same.is_none_or(|own| {
                has_more(&version["schema"]["openAPIV3Schema"], &own["schema"]["openAPIV3Schema"])
            })
        });
    }
    let mut fields = live["properties"].as_object().into_iter().flatten();
    let mut choices = live["enum"].as_array().into_iter().flatten();
    fields.any(|(name, field)| own["properties"].get(name).is_none_or(|own| has_more(field, own)))
        || choices.any(|choice| own["enum"].as_array().is_some_and(|own| !own.contains(choice)))
        || ["items", "additionalProperties"]
            .iter()
            .any(|nested| live[nested].is_object() && has_more(&live[nested], &own[nested]))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_crd_is_later_if_it_has_any_more_fields_choices_or_versions() {
        let own = colo_resources::definitions()[0]["spec"]["versions"].clone();
        assert!(!has_more(&own, &own));
        let changes: [fn(&mut Value); 3] = [
            |spec| {
                spec["properties"]["servers"]["items"]["properties"]["zone"] =
                    json!({"type": "string"})
            },
            |spec| {
                spec["properties"]["mesh"]["properties"]["type"]["enum"]
                    .as_array_mut()
                    .unwrap()
                    .push("Route".into())
            },
            |spec| spec["properties"]["regions"] = json!({"type": "array"}),
        ];
        for change in changes {
            let mut later = own.clone();
            change(&mut later[0]["schema"]["openAPIV3Schema"]["properties"]["spec"]);
            assert!(has_more(&later, &own) && !has_more(&own, &later));
        }
        assert!(has_more(&json!([own[0], {"name": "v1"}]), &own));
    }
}
