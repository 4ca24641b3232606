PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE attachments (job TEXT NOT NULL, kind TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (job, kind));
INSERT INTO "attachments" VALUES('0663689d6b43fac91ea3','vectors',X'766563746F727320320A1500000005000000010101780162606161E1000C00003100155F0000000A00000003030278019A3B6F5570C8CA4913B73E0388E13F03C3FFFF0C0C5BCF01C40007003D7FBE2A3474958A4A6E25400CFF1918FEFF6760C8FD0C10031C00C4C6C6C6CBCBC6CECEC800102B1F17172727171737034008001800362F1464140100005B5B2230222C207B226D61726B5F73706565645F6D6D5F73223A20353030302E302C20226A756D705F73706565645F6D6D5F73223A20373030302E302C20226C617365725F6F6E5F64656C61795F7573223A203135302E302C20226C617365725F6F66665F64656C61795F7573223A2035302E302C20226A756D705F64656C61795F7573223A203230302E302C2022636F726E65725F64656C61795F7573223A2035302E302C20226D61726B5F64656C61795F7573223A20302E302C2022706F7765725F706374223A2035302E302C20226672657175656E63795F6B687A223A2033302E302C202270756C73655F77696474685F6E73223A206E756C6C2C20226576656E5F646F7365223A2066616C73657D5D5D12000000040000000101017801620002C00000040001');
CREATE TABLE audit (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, actor TEXT NOT NULL, action TEXT NOT NULL,
    subject TEXT NOT NULL, detail TEXT NOT NULL
);
INSERT INTO "audit" VALUES(1,1.79815082884230613706e+09,'service','line.toml','3682664f607bb28f','first recorded; calibration 916c5fba65cb98a9');
INSERT INTO "audit" VALUES(2,1.79815082896123242372e+09,'local','put file','slab.obj','f0931634d7b953f204d04ceb68dcf74486a40f95f57b59797a209483e40500c2');
INSERT INTO "audit" VALUES(3,1.79815082897270321843e+09,'local','put file','strip.obj','c1fec40a6c03fcefffa8f274311bc9c88609dfc5bf371e8085a8c8a0b0bf98f5');
INSERT INTO "audit" VALUES(4,1.79815082900201153757e+09,'local','put recipe','serial','version 1');
INSERT INTO "audit" VALUES(5,1.79815082903008580201e+09,'local','save draft','serial','');
INSERT INTO "audit" VALUES(6,1.79815082904985237117e+09,'local','line recipe','serial','changeover 1: surface slab.obj, lot=L7');
CREATE TABLE changeovers (
    number INTEGER PRIMARY KEY, time REAL NOT NULL, actor TEXT NOT NULL,
    recipe TEXT NOT NULL, surface TEXT NOT NULL, fields TEXT NOT NULL, first_part TEXT
);
INSERT INTO "changeovers" VALUES(1,1.79815082904853630065e+09,'local','serial','slab.obj','{"lot": "L7"}',NULL);
CREATE TABLE doubts (subject TEXT PRIMARY KEY, reason TEXT NOT NULL);
CREATE TABLE endings (
    job TEXT NOT NULL, part INTEGER NOT NULL, time REAL NOT NULL, code TEXT, expected_error_pct REAL,
    PRIMARY KEY (job, part)
) WITHOUT ROWID;
CREATE TABLE eras (number INTEGER PRIMARY KEY, lead_s REAL NOT NULL, last_seen REAL NOT NULL);
INSERT INTO "eras" VALUES(1,0.0,1.79815082884141850478e+09);
CREATE TABLE files (name TEXT PRIMARY KEY, sha256 TEXT NOT NULL, size INTEGER NOT NULL, saved REAL NOT NULL);
INSERT INTO "files" VALUES('slab.obj','f0931634d7b953f204d04ceb68dcf74486a40f95f57b59797a209483e40500c2',54,1.79815082896059346201e+09);
INSERT INTO "files" VALUES('strip.obj','c1fec40a6c03fcefffa8f274311bc9c88609dfc5bf371e8085a8c8a0b0bf98f5',58,1.79815082897206020349e+09);
CREATE TABLE job_fields (
    name TEXT NOT NULL, value TEXT NOT NULL, job TEXT NOT NULL,
    PRIMARY KEY (name, value, job)
) WITHOUT ROWID;
INSERT INTO "job_fields" VALUES('lot','L7','0663689d6b43fac91ea3');
INSERT INTO "job_fields" VALUES('lot','L7','0663689d72cf1410e508');
CREATE TABLE jobs (
    id TEXT PRIMARY KEY, part_id TEXT NOT NULL UNIQUE, state TEXT NOT NULL, recipe TEXT NOT NULL,
    accepted REAL NOT NULL, record TEXT NOT NULL
);
INSERT INTO "jobs" VALUES('0663689d6b43fac91ea3','A1','done','serial',1.79815082906871795661e+09,'{"id":"0663689d6b43fac91ea3","spec":{"part_id":"A1","recipe":"serial","recipe_version":1,"surface":"slab.obj","fields":{"lot":"L7"},"mark":false,"encoder":null,"triggered_at":null,"arrived_at":1798150829.0604537,"options":{"edition":2,"pose":null,"surface_units":null,"tessellation":0.01,"cloud_frame":null,"viewpoint":null,"intrinsics":null,"depth_scale":null,"depth_bias":0.0,"belt":true,"at":null,"rotate":0.0,"max_turn":0.0,"tilt":[0.0,0.0,0.0],"offset":[0.0,0.0,0.0],"method":"auto","grid":30,"subintervals":50,"cutoff":16.0,"model_tolerance":0.5,"tolerance":0.005,"max_strain":50.0,"max_mean_strain":5.0,"max_expected_error":null,"skin_slope":null,"each_part":false,"min_marked":1,"max_parts":null,"part_size":null,"strict":null,"size":null,"fill":"zigzag","spacing":0.1,"inset":0.0,"angle":0.0,"outline":false,"one_way":false,"links":false,"cross":false,"passes":1,"pass_angle":0.0,"compensate":false,"order":true,"coverage":90.0,"pen":null,"pattern_units":null,"close_gaps":null,"frame":null,"invert":false,"threshold":null,"ink":"dark","colours":null,"colour_gap":0.0,"hairline":null,"page":null,"relief_height":null,"layer_height":0.05,"layer_turn":90.0,"tiles":[1],"raised":false,"module":0.5,"bar_height":null,"error_correction":"M","rectangular":false,"link_domain":"id.gs1.org","gs1_use":"retail","font":"stroke","font_variant":null,"font_kind":"auto","text_height":5.0,"align":"centre","line_spacing":1.6,"letter_spacing":0.0,"pattern":null,"relief":null,"text":"N{n}","code":null,"data":null,"model":null,"splines":false,"elements":null,"counters":{"n":{"start":1,"digits":1}},"shifts":[],"tables":{}},"values":{"n":"1"},"serial_count":1,"line":{"timezone":null,"head":{"field_mm":100.0,"pivot_x_mm":300.0,"pivot_y_mm":330.0,"focus_depth_mm":50.0,"max_incidence_deg":70.0,"spot_mm":0.21,"distortion":null},"camera":{"belt_plane":null,"to_station":null},"pen":{"mark_speed_mm_s":5000.0,"jump_speed_mm_s":7000.0,"laser_on_delay_us":150.0,"laser_off_delay_us":50.0,"jump_delay_us":200.0,"corner_delay_us":50.0,"power_pct":50.0,"frequency_khz":30.0}},"files":{"slab.obj":"f0931634d7b953f204d04ceb68dcf74486a40f95f57b59797a209483e40500c2"},"enclosed":null,"requested_by":"local","release":"0.2.0","line_settings":"3682664f607bb28f","changeover":1,"trial":false,"requested":{"recipe":"serial","surface":"slab.obj","fields":{}}},"state":"done","times":{"accepted":1798150829.068718,"queued":1798150829.068718,"correcting":1798150829.078832,"done":1798150829.545091},"attempts":1,"owner":"worker","error":null,"report":{"method":"spline","surface":"mesh","estimated":false,"basis":"measured on the mesh","pose":{"mode":"auto","tilt_deg":[0.0,0.0,0.0],"offset_mm":[0.0,0.0,0.0]},"at_mm":[0.0,0.0,0.0],"rotate_deg":0.0,"corrected":{"length_error_mm":0.0,"area_error_mm2":0.0,"mean_strain_pct":0.0,"worst_strain_pct":0.0,"off_part_pct":0.0},"uncorrected":{"length_error_mm":0.0,"area_error_mm2":0.0,"mean_strain_pct":0.0,"worst_strain_pct":0.0,"off_part_pct":0.0},"max_incidence_deg":0.789353,"focus_margin_mm":25.0,"z_range_mm":[0.0,0.0],"fit_residual_mm":0.0,"field_bounds_mm":[-3.452381,-2.5,3.452381,2.5],"marking":{"time_s":0.007661,"length_mm":22.551802,"jump_mm":10.238095,"line_count":4,"ring_count":0},"vertex_count":10,"pattern":{"size_mm":[6.904762,5.0],"outline_length_mm":22.551802,"area_mm2":0.0,"fills":{},"marking":{"time_s":0.007661,"length_mm":22.551802,"jump_mm":10.238095,"line_count":4,"ring_count":0},"texts":["N1"],"warnings":[],"code_texts":[],"ends_in_code":false,"colours":[]},"timings_ms":{"surface":1.163216,"pattern":224.045941,"place":14.179529,"fit":72.244197,"map":86.527973,"measure":34.413113,"check":6.957422,"aim":18.347349,"total":457.87874},"warnings":["assumed mm, so the part is 40.0 mm long; --surface-units overrides this"],"registration":null,"cached":false,"expected_error_pct":0.0,"noise":null,"codes":[],"parts":[],"pens":[{"name":"0","mark_speed_mm_s":5000.0,"jump_speed_mm_s":7000.0,"laser_on_delay_us":150.0,"laser_off_delay_us":50.0,"jump_delay_us":200.0,"corner_delay_us":50.0,"mark_delay_us":0.0,"power_pct":50.0,"frequency_khz":30.0,"pulse_width_ns":null,"even_dose":false}],"dose_range_pct":[100.0,100.0],"defocus_range_mm":[0.0,0.0]},"outcome":null,"receipt":null,"decision":null,"scan_sha256":null,"frames":null,"belt_mm":null,"neighbours":[],"pushed_off":null,"read_back":null,"unmarked_parts":[]}');
INSERT INTO "jobs" VALUES('0663689d72cf1410e508','A2','rejected','serial',1.79815082956197500223e+09,'{"id":"0663689d72cf1410e508","spec":{"part_id":"A2","recipe":"serial","recipe_version":1,"surface":"strip.obj","fields":{"lot":"L7"},"mark":false,"encoder":null,"triggered_at":null,"arrived_at":1798150829.557577,"options":{"edition":2,"pose":null,"surface_units":null,"tessellation":0.01,"cloud_frame":null,"viewpoint":null,"intrinsics":null,"depth_scale":null,"depth_bias":0.0,"belt":true,"at":null,"rotate":0.0,"max_turn":0.0,"tilt":[0.0,0.0,0.0],"offset":[0.0,0.0,0.0],"method":"auto","grid":30,"subintervals":50,"cutoff":16.0,"model_tolerance":0.5,"tolerance":0.005,"max_strain":50.0,"max_mean_strain":5.0,"max_expected_error":null,"skin_slope":null,"each_part":false,"min_marked":1,"max_parts":null,"part_size":null,"strict":null,"size":null,"fill":"zigzag","spacing":0.1,"inset":0.0,"angle":0.0,"outline":false,"one_way":false,"links":false,"cross":false,"passes":1,"pass_angle":0.0,"compensate":false,"order":true,"coverage":90.0,"pen":null,"pattern_units":null,"close_gaps":null,"frame":null,"invert":false,"threshold":null,"ink":"dark","colours":null,"colour_gap":0.0,"hairline":null,"page":null,"relief_height":null,"layer_height":0.05,"layer_turn":90.0,"tiles":[1],"raised":false,"module":0.5,"bar_height":null,"error_correction":"M","rectangular":false,"link_domain":"id.gs1.org","gs1_use":"retail","font":"stroke","font_variant":null,"font_kind":"auto","text_height":5.0,"align":"centre","line_spacing":1.6,"letter_spacing":0.0,"pattern":null,"relief":null,"text":"N{n}","code":null,"data":null,"model":null,"splines":false,"elements":null,"counters":{"n":{"start":1,"digits":1}},"shifts":[],"tables":{}},"values":{"n":"2"},"serial_count":1,"line":{"timezone":null,"head":{"field_mm":100.0,"pivot_x_mm":300.0,"pivot_y_mm":330.0,"focus_depth_mm":50.0,"max_incidence_deg":70.0,"spot_mm":0.21,"distortion":null},"camera":{"belt_plane":null,"to_station":null},"pen":{"mark_speed_mm_s":5000.0,"jump_speed_mm_s":7000.0,"laser_on_delay_us":150.0,"laser_off_delay_us":50.0,"jump_delay_us":200.0,"corner_delay_us":50.0,"power_pct":50.0,"frequency_khz":30.0}},"files":{"strip.obj":"c1fec40a6c03fcefffa8f274311bc9c88609dfc5bf371e8085a8c8a0b0bf98f5"},"enclosed":null,"requested_by":"local","release":"0.2.0","line_settings":"3682664f607bb28f","changeover":1,"trial":false,"requested":{"recipe":"serial","surface":"strip.obj","fields":{}}},"state":"rejected","times":{"accepted":1798150829.561975,"queued":1798150829.561975,"correcting":1798150829.568655,"rejected":1798150829.60438},"attempts":1,"owner":"worker","error":{"code":"off_part","message":"the mark runs off the part''s measured surface (at x = -0.8, y = -0.2, z = 0.0 mm); the pattern is 8.333 x 5 mm","place":[-0.833,-0.207,0.0]},"report":null,"outcome":null,"receipt":null,"decision":null,"scan_sha256":null,"frames":null,"belt_mm":null,"neighbours":[],"pushed_off":null,"read_back":null,"unmarked_parts":[]}');
CREATE TABLE line_settings (hash TEXT PRIMARY KEY, settings TEXT NOT NULL, calibration TEXT NOT NULL);
INSERT INTO "line_settings" VALUES('3682664f607bb28f','{"head": {"pivot_x_mm": 300.0, "pivot_y_mm": 330.0}}','916c5fba65cb98a9');
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, url TEXT NOT NULL, event TEXT NOT NULL, body TEXT NOT NULL, due REAL NOT NULL,
    tries INTEGER NOT NULL DEFAULT 0, refusals INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE recipe_drafts (
    name TEXT PRIMARY KEY, options TEXT NOT NULL, surface TEXT, based_on INTEGER NOT NULL,
    actor TEXT NOT NULL, note TEXT NOT NULL, saved REAL NOT NULL
);
INSERT INTO "recipe_drafts" VALUES('serial','{"pose": null, "surface_units": null, "tessellation": 0.01, "cloud_frame": null, "viewpoint": null, "intrinsics": null, "depth_scale": null, "depth_bias": 0.0, "belt": true, "at": null, "rotate": 0.0, "max_turn": 0.0, "tilt": [0.0, 0.0, 0.0], "offset": [0.0, 0.0, 0.0], "method": "auto", "grid": 30, "subintervals": 50, "cutoff": 16.0, "model_tolerance": 0.5, "tolerance": 0.005, "max_strain": 50.0, "max_mean_strain": 5.0, "max_expected_error": null, "skin_slope": null, "each_part": false, "min_marked": 1, "max_parts": null, "part_size": null, "edition": 2, "strict": null, "size": null, "fill": "zigzag", "spacing": 0.1, "inset": 0.0, "angle": 0.0, "outline": false, "one_way": false, "links": false, "cross": false, "passes": 1, "pass_angle": 0.0, "compensate": false, "order": true, "coverage": 90.0, "pen": null, "pattern_units": null, "close_gaps": null, "frame": null, "invert": false, "threshold": null, "ink": "dark", "colours": null, "colour_gap": 0.0, "hairline": null, "page": null, "relief_height": null, "layer_height": 0.05, "layer_turn": 90.0, "tiles": [1], "raised": false, "module": 0.5, "bar_height": null, "error_correction": "M", "rectangular": false, "link_domain": "id.gs1.org", "gs1_use": "retail", "font": "sans", "font_variant": null, "font_kind": "auto", "text_height": 5.0, "align": "centre", "line_spacing": 1.6, "letter_spacing": 0.0, "pattern": null, "relief": null, "text": "draft", "code": null, "data": null, "model": null, "splines": false, "elements": null, "counters": {}, "shifts": [], "tables": {}}',NULL,1,'local','',1.79815082902891135215e+09);
CREATE TABLE recipe_releases (
    name TEXT NOT NULL, version INTEGER NOT NULL, actor TEXT NOT NULL, note TEXT NOT NULL, surface TEXT,
    files TEXT NOT NULL, PRIMARY KEY (name, version)
);
INSERT INTO "recipe_releases" VALUES('serial',1,'local','',NULL,'{}');
CREATE TABLE recipes (
    name TEXT NOT NULL, version INTEGER NOT NULL, options TEXT NOT NULL, saved REAL NOT NULL,
    PRIMARY KEY (name, version)
);
INSERT INTO "recipes" VALUES('serial',1,'{"pose": null, "surface_units": null, "tessellation": 0.01, "cloud_frame": null, "viewpoint": null, "intrinsics": null, "depth_scale": null, "depth_bias": 0.0, "belt": true, "at": null, "rotate": 0.0, "max_turn": 0.0, "tilt": [0.0, 0.0, 0.0], "offset": [0.0, 0.0, 0.0], "method": "auto", "grid": 30, "subintervals": 50, "cutoff": 16.0, "model_tolerance": 0.5, "tolerance": 0.005, "max_strain": 50.0, "max_mean_strain": 5.0, "max_expected_error": null, "skin_slope": null, "each_part": false, "min_marked": 1, "max_parts": null, "part_size": null, "edition": 2, "strict": null, "size": null, "fill": "zigzag", "spacing": 0.1, "inset": 0.0, "angle": 0.0, "outline": false, "one_way": false, "links": false, "cross": false, "passes": 1, "pass_angle": 0.0, "compensate": false, "order": true, "coverage": 90.0, "pen": null, "pattern_units": null, "close_gaps": null, "frame": null, "invert": false, "threshold": null, "ink": "dark", "colours": null, "colour_gap": 0.0, "hairline": null, "page": null, "relief_height": null, "layer_height": 0.05, "layer_turn": 90.0, "tiles": [1], "raised": false, "module": 0.5, "bar_height": null, "error_correction": "M", "rectangular": false, "link_domain": "id.gs1.org", "gs1_use": "retail", "font": "stroke", "font_variant": null, "font_kind": "auto", "text_height": 5.0, "align": "centre", "line_spacing": 1.6, "letter_spacing": 0.0, "pattern": null, "relief": null, "text": "N{n}", "code": null, "data": null, "model": null, "splines": false, "elements": null, "counters": {"n": {"start": 1, "digits": 1}}, "shifts": [], "tables": {}}',1.79815082900079631798e+09);
CREATE TABLE retired_recipes (name TEXT PRIMARY KEY);
CREATE TABLE serials (
    counter TEXT NOT NULL, value INTEGER NOT NULL, part_id TEXT NOT NULL, issued REAL NOT NULL,
    PRIMARY KEY (counter, value), UNIQUE (counter, part_id)
);
INSERT INTO "serials" VALUES('n',1,'A1',1.79815082906642198564e+09);
INSERT INTO "serials" VALUES('n',2,'A2',1.79815082956044316291e+09);
CREATE TABLE tallies (changeover INTEGER PRIMARY KEY, parts INTEGER NOT NULL, marked INTEGER NOT NULL);
CREATE INDEX jobs_by_state ON jobs (state, id);
CREATE INDEX jobs_by_time ON jobs (accepted);
CREATE INDEX serials_by_value ON serials (value);
CREATE INDEX serials_by_time ON serials (issued);
CREATE INDEX job_fields_by_job ON job_fields (job);
CREATE INDEX jobs_by_part ON jobs (trim(part_id));
CREATE INDEX jobs_by_recipe ON jobs (recipe, id);
CREATE INDEX jobs_in_brief ON jobs (id, state, recipe, accepted, part_id);
CREATE INDEX endings_by_time ON endings (time, code, expected_error_pct);
CREATE TRIGGER job_expires AFTER DELETE ON jobs BEGIN
    DELETE FROM job_fields WHERE job = old.id;
    DELETE FROM endings WHERE job = old.id;
END;
COMMIT;
