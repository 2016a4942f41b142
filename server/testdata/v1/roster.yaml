version: 1
maxMalicious: 0
lossyRounds: 1
maxLanes: 1
members:
- name: north
  address: 127.0.0.1:19400
  identityKey: fcc5dad2b448cef48296e08882ae1c505c054b9c634691701eadff5ec7997630
- name: south
  address: 127.0.0.1:19410
  identityKey: a3456fcd4fbcd05fb461994c22405e290ccdb356a932135a5f5370156f56e620
analysts:
- name: agency
  key: 43759343fb611ec48e6de620806f578188db6660211353900894fca5729a8a09
authorities:
- name: app-store
  key: b9098f0ac6cdcdadf7ec8f065a9618f1d507e3a70b2caea89e221ec4398840a8
