//! What a run asks of a member. Servers, the operator and `colo cost` share this one model.

mod load;
mod member;
mod speeds;
mod windows;
mod work;
mod workload;

pub use load::Load;
pub use member::MemberSize;
pub use speeds::{LayerSpeeds, Speeds};
pub use windows::Windows;
pub use work::{Task, WITH_RECORDS};
pub use workload::{DEVICE_GETS, Workload, device_payload, signed_upload_len};
