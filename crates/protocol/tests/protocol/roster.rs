use colo_protocol::{Member, NamedKey, PublicKey, Roster, RosterFile, SecretKey, Topology};

use crate::federation::roster;

fn changed(change: impl FnOnce(&mut RosterFile)) -> Result<Roster, String> {
    let mut file: RosterFile = serde_saphyr::from_str(&roster().to_yaml()).unwrap();
    change(&mut file);
    Roster::new(file).map_err(|error| error.to_string())
}

#[test]
fn a_bad_roster_is_refused_with_its_cause() {
    type Change = fn(&mut RosterFile);
    let cases: [(Change, &str); 13] = [
        (|file| file.version = 2, "version is 2"),
        (|file| file.max_lanes = 3, "maxLanes is 3"),
        (|file| file.max_malicious = Some(2), "maxMalicious"),
        (|file| file.members.clear(), "members"),
        (|file| file.members.truncate(1), "members"),
        (|file| file.members[0].name = "North".into(), "\"North\" is not 1 to 63 lower-case"),
        (|file| file.members[0].name = "n".repeat(64), "is not 1 to 63"),
        (|file| file.members[0].name = "south".into(), "\"south\" is listed twice"),
        (|file| file.members[1].identity_key = file.members[0].identity_key, "has the same key"),
        (|file| file.members[0].address = "north.example".into(), "of north is not host:port"),
        (|file| file.members[0].address = "https://north.example:1".into(), "is not host:port"),
        (|file| file.analysts[0].key = PublicKey([0; 32]), "analysts: \"agency\" has a key that"),
        (|file| file.authorities[0].name.clear(), "authorities: \"\" is not"),
    ];
    for (change, cause) in cases {
        let refusal = changed(change).unwrap_err();
        assert!(refusal.contains(cause), "{refusal:?} lacks {cause:?}");
    }
}

#[test]
fn an_error_in_a_file_names_the_file_and_the_line() {
    let folder = tempfile::tempdir().unwrap();
    let (path, text) = (folder.path().join("roster.yaml"), roster().to_yaml());
    let cases = [
        (text.replace("maxLanes", "maxlanes"), ["maxlanes", "line 5"]),
        (text.replace("identityKey: f", "identityKey: "), ["64 hexadecimal digits", "line "]),
        ("#".repeat(2 << 20), ["larger than", "1 MiB"]),
    ];
    for (text, phrases) in cases {
        std::fs::write(&path, text).unwrap();
        let refusal = Roster::read(&path).unwrap_err().to_string();
        assert!(refusal.contains("roster.yaml"), "{refusal}");
        assert!(phrases.iter().all(|phrase| refusal.contains(phrase)), "{refusal}");
    }
    assert_eq!(Roster::from_yaml(&format!("\u{feff}{text}")).unwrap().id(), roster().id());
    let utf16 = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes);
    std::fs::write(&path, utf16.collect::<Vec<_>>()).unwrap();
    assert_eq!(Roster::read(&path).unwrap().id(), roster().id());
}

#[test]
fn the_id_covers_members_keys_and_settings_and_nothing_else() {
    let keeps_id = |change: fn(&mut RosterFile)| changed(change).unwrap().id() == roster().id();
    assert!(keeps_id(|file| file.members.reverse()));
    assert!(keeps_id(|file| file.members[0].address = "[2001:db8::1]:7400".into()));
    assert!(keeps_id(|file| (file.analysts, file.authorities) = (vec![], vec![])));
    assert!(keeps_id(|file| file.max_malicious = None));
    assert!(!keeps_id(|file| file.max_malicious = Some(1)));
    assert!(!keeps_id(|file| file.lossy_rounds = 2));
    assert!(!keeps_id(|file| file.route = Topology::Chain));
    assert!(!keeps_id(|file| file.max_lanes = 4));
    assert!(!keeps_id(|file| file.members[0].identity_key = SecretKey::generate().public()));
}

#[test]
fn a_file_without_max_malicious_keeps_its_id_and_is_written_with_the_number() {
    let stored = roster().to_yaml().replace("maxMalicious: 0\n", "");
    assert!(!stored.contains("maxMalicious"));
    let read = Roster::from_yaml(&stored).unwrap();
    assert_eq!((read.id(), read.max_malicious()), (roster().id(), 0));
    assert!(read.to_yaml().contains("maxMalicious: 0\n"));
    assert_eq!([4, 5, 9, 10].map(colo_protocol::unstated_malicious), [0, 1, 1, 2]);
}

#[test]
fn a_file_with_no_route_is_a_mesh_and_each_route_has_its_usual_lossy_rounds() {
    let lines = roster().to_yaml();
    let bare =
        lines.lines().filter(|line| !line.starts_with("route") && !line.starts_with("lossyRounds"));
    let bare = Vec::from_iter(bare).join("\n");
    let read = |more: &str| Roster::from_yaml(&format!("{more}\n{bare}"));
    let [unstated, mesh, chain] =
        ["", "route: mesh\nlossyRounds: 245", "route: chain"].map(|more| read(more).unwrap());
    assert_eq!((unstated.id(), unstated.layers()), (mesh.id(), 3));
    assert_eq!((chain.route(), chain.lossy_rounds(), chain.layers()), (Topology::Chain, 2000, 2));
    assert_eq!(Roster::from_yaml(&chain.to_yaml()).unwrap().id(), chain.id());
    for (more, words) in
        [("lossyRounds: 0", "lossyRounds must be at least 1"), ("route: ring", "chain")]
    {
        assert!(read(more).unwrap_err().to_string().contains(words));
    }
}

#[test]
fn names_that_look_like_other_yaml_stay_text() {
    for name in ["no", "null", "007", "1e3", "0x1f", "2020-01-01", "-", "---"] {
        let key = SecretKey::generate().public();
        let roster = changed(|file| {
            file.analysts.push(NamedKey { name: name.into(), key });
            file.members.push(Member {
                name: name.into(),
                address: "1:2".into(),
                identity_key: key,
            });
        });
        let (roster, read) = (roster.clone(), Roster::from_yaml(&roster.unwrap().to_yaml()));
        assert_eq!(read.as_ref().unwrap().members(), roster.unwrap().members());
        assert_eq!(read.unwrap().analyst(&key), Some(name));
    }
}
