-- A store of format 1. Its one token is old~near~secret.
PRAGMA application_id = 1212503123;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE cells (name TEXT PRIMARY KEY, revision INTEGER NOT NULL, mode TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "cells" VALUES('default',1,'timed');
INSERT INTO "cells" VALUES('old',5,'stepped');
CREATE TABLE clock (
    id INTEGER PRIMARY KEY, offset_us INTEGER NOT NULL, published_us INTEGER NOT NULL,
    ends_us INTEGER NOT NULL
);
CREATE TABLE epochs (
    cell TEXT NOT NULL, number INTEGER NOT NULL, crc INTEGER NOT NULL,
    head BLOB NOT NULL, schedule BLOB NOT NULL, snapshot BLOB NOT NULL, PRIMARY KEY (cell, number)
);
INSERT INTO "epochs" VALUES('old',1,2799924510,CAST('{"epoch":1,"starts_at":null,"ends_at":null,"summary":{"sum_rate_bps":2723981.038717916,"weighted_sum_rate_bps":2723981.038717916,"served_users":1,"silent_users":0,"shared_subchannels":0,"dedicated_subchannels":1,"unused_subchannels":119,"proven_optimal":false,"solve_ms":0.9099320000132138},"stamp":2}' AS BLOB),CAST('{"cell":"old","epoch":1,"starts_at":null,"ends_at":null,"algorithm":"heuristic","grants":[{"user":"near","reporter":"near","kind":"d2d","mode":"dedicated","rate_bps":2723981.038717916,"reason":null,"assignments":[{"subchannel":60,"power_dbm":8.0,"sinr_db":82.0,"partner":null}]}],"summary":{"sum_rate_bps":2723981.038717916,"weighted_sum_rate_bps":2723981.038717916,"served_users":1,"silent_users":0,"shared_subchannels":0,"dedicated_subchannels":1,"unused_subchannels":119,"proven_optimal":false,"solve_ms":0.9099320000132138},"warnings":[]}' AS BLOB),CAST('{"cell":{"sectors":6,"center_subchannels":60,"edge_subchannels":60,"subchannel_bandwidth_hz":100000.0,"noise_dbm_per_hz":-174.0,"noise_figure_db":0.0,"cmu_power_dbm":10.0,"emu_power_dbm":12.0,"max_power_dbm":8.0,"min_power_dbm":null},"policy":{"algorithm":"heuristic","objective":"sum_rate","d2d_power":"controlled","seed":0,"time_limit_ms":10000.0,"sinr_margin_db":0.0,"max_subchannels_per_user":1},"reports":[{"id":"near","gain_db":-50.0,"min_rate_bps":0.0,"weight":1.0,"gain_to_mbs_db":-120.0,"kind":"d2d","seq":5,"cross_gains_db":{}}]}' AS BLOB));
CREATE TABLE records (
    cell TEXT NOT NULL, key TEXT NOT NULL, revision INTEGER NOT NULL, crc INTEGER NOT NULL,
    value BLOB NOT NULL, PRIMARY KEY (cell, key)
);
INSERT INTO "records" VALUES('default','settings',1,1098527239,CAST('{"cell":{"sectors":6,"center_subchannels":60,"edge_subchannels":60,"subchannel_bandwidth_hz":100000.0,"noise_dbm_per_hz":-174.0,"noise_figure_db":0.0,"cmu_power_dbm":10.0,"emu_power_dbm":12.0,"max_power_dbm":8.0,"min_power_dbm":null},"policy":{"algorithm":"heuristic","objective":"sum_rate","d2d_power":"controlled","seed":0,"time_limit_ms":10000.0,"sinr_margin_db":0.0,"max_subchannels_per_user":1},"epoch_ms":100.0,"lead_ms":null,"report_ttl_epochs":10,"fairness":"none"}' AS BLOB));
INSERT INTO "records" VALUES('default','stamp',1,2212294583,CAST('1' AS BLOB));
INSERT INTO "records" VALUES('default','created',1,2212294583,CAST('1' AS BLOB));
INSERT INTO "records" VALUES('old','settings',1,1199287749,CAST('{"cell":{"sectors":6,"center_subchannels":60,"edge_subchannels":60,"subchannel_bandwidth_hz":100000.0,"noise_dbm_per_hz":-174.0,"noise_figure_db":0.0,"cmu_power_dbm":10.0,"emu_power_dbm":12.0,"max_power_dbm":8.0,"min_power_dbm":null},"policy":{"algorithm":"heuristic","objective":"sum_rate","d2d_power":"controlled","seed":0,"time_limit_ms":10000.0,"sinr_margin_db":0.0,"max_subchannels_per_user":1},"epoch_ms":null,"lead_ms":null,"report_ttl_epochs":10,"fairness":"proportional"}' AS BLOB));
INSERT INTO "records" VALUES('old','stamp',2,450215437,CAST('2' AS BLOB));
INSERT INTO "records" VALUES('old','created',1,2212294583,CAST('1' AS BLOB));
INSERT INTO "records" VALUES('old','reports/near',2,3631626106,CAST('{"stamp":2,"joined":[2,0],"received_us":1797732628478147,"seq":5}
{"id":"near","gain_db":-50.0,"min_rate_bps":0.0,"weight":1.0,"gain_to_mbs_db":-120.0,"kind":"d2d","seq":5,"cross_gains_db":{}}' AS BLOB));
INSERT INTO "records" VALUES('old','departed',3,1953867889,CAST('{"gone":[9,1797732628496071]}' AS BLOB));
INSERT INTO "records" VALUES('old','ledger',4,2039723134,CAST('{"latest":1,"oldest":1,"ends_us":0,"open_leases":[[1,null]],"skipped":0,"problem":null}' AS BLOB));
INSERT INTO "records" VALUES('old','uses',4,1129985020,CAST('{"near":[2,1]}' AS BLOB));
INSERT INTO "records" VALUES('old','averages_bps',4,609128650,CAST('{"near":136199.05193589578}' AS BLOB));
INSERT INTO "records" VALUES('old','tokens/near',5,3889739380,CAST('{"sha256":"c6b396644109532d0d6b06c4478cd95540a3b8487d7505353dfacf53e56557b7","bounds":{"kind":"d2d","users":null}}' AS BLOB));
COMMIT;
