//! Apps spawn the library's futures, and rustdoc does not say whether a future is `Send`.

use crate::{App, Consent, Contact, Device, Invitation, Participation, QueryId, Record};

struct Idle;

impl App for Idle {
    fn consent(&mut self, _: &Invitation) -> Consent {
        Consent::Refused
    }

    fn records(&mut self, _: &Invitation) -> Option<(Record, Vec<Contact>)> {
        None
    }
}

fn is_send<A, F: Future + Send>(_: impl FnOnce(A) -> F) {}

#[test]
fn the_futures_can_move_between_threads() {
    is_send(|device: &Device| device.open_queries());
    is_send(|(device, id): (&Device, QueryId)| device.invitation(id));
    is_send(|(device, invitation): (&Device, &Invitation)| device.fetch_key(invitation));
    is_send(|(device, invitation, record): (&Device, Invitation, Record)| {
        device.join(invitation, record, Vec::new())
    });
    is_send(|device: &Device| device.resume());
    is_send(|(device, app): (&Device, &mut Idle)| device.wake(app));
    is_send(Participation::run);
    is_send(Participation::step);
}
