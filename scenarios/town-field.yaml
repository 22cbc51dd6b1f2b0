format: 4
description: The morning after the gale, where each fault must be found by a patrol and each manual switch needs a crew.
extends: town-damage.yaml
# Every figure is assumed.
switching: {fuse_saving: true, by_crew: true, patrol_km_h: 10}
