BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('v3.2.0.a');
CREATE TABLE studies (
	study_id INTEGER NOT NULL, 
	study_name VARCHAR(512) NOT NULL, 
	PRIMARY KEY (study_id)
);
INSERT INTO "studies" VALUES(1,'plant.paper.de2083cc87');
CREATE TABLE study_directions (
	study_direction_id INTEGER NOT NULL, 
	direction VARCHAR(8) NOT NULL, 
	study_id INTEGER NOT NULL, 
	objective INTEGER NOT NULL, 
	PRIMARY KEY (study_direction_id), 
	UNIQUE (study_id, objective), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "study_directions" VALUES(1,'MINIMIZE',1,0);
CREATE TABLE study_system_attributes (
	study_system_attribute_id INTEGER NOT NULL, 
	study_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (study_system_attribute_id), 
	UNIQUE (study_id, "key"), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
CREATE TABLE study_user_attributes (
	study_user_attribute_id INTEGER NOT NULL, 
	study_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (study_user_attribute_id), 
	UNIQUE (study_id, "key"), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "study_user_attributes" VALUES(1,1,'identity','{"training data": "b23c8a65a20158603ab9cd6f70beb8339114430cc99caeaf318c017772e79afc", "search space": {"n_rules": [1, 2], "epsilon": [0.0, 0.5], "lambda0": [0.0001, 100.0], "eta": [1.001, 11.0]}, "other settings": {"base": null, "consequent": "constant", "forgetting": 1.0, "init": "knn", "loss": "squared", "max_iter": 6, "max_rules": 10, "random_state": 0, "solver": "hierarchical", "tol": 0.0001}, "version of it2cfnn": "0.1.0"}');
INSERT INTO "study_user_attributes" VALUES(2,1,'key','"561907a305af4133973f813ce041285a"');
CREATE TABLE trial_heartbeats (
	trial_heartbeat_id INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	heartbeat DATETIME NOT NULL, 
	PRIMARY KEY (trial_heartbeat_id), 
	UNIQUE (trial_id), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
CREATE TABLE trial_intermediate_values (
	trial_intermediate_value_id INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	intermediate_value FLOAT, 
	intermediate_value_type VARCHAR(7) NOT NULL, 
	PRIMARY KEY (trial_intermediate_value_id), 
	UNIQUE (trial_id, step), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_intermediate_values" VALUES(1,1,1,4.44772706665216276166e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(2,1,2,3.94775401210441430066e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(3,2,1,2.17538369255191696535e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(4,2,2,1.59898393507465868884e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(5,3,1,2.35092255912945944382e+01,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(6,3,2,1.85008040622994052171e+01,'FINITE');
CREATE TABLE trial_params (
	param_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	param_name VARCHAR(512), 
	param_value FLOAT, 
	distribution_json TEXT, 
	PRIMARY KEY (param_id), 
	UNIQUE (trial_id, param_name), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_params" VALUES(1,1,'n_rules',1.0,'{"name": "IntDistribution", "attributes": {"log": false, "step": 1, "low": 1, "high": 2}}');
INSERT INTO "trial_params" VALUES(2,1,'epsilon',0.1,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0, "high": 0.5, "log": false}}');
INSERT INTO "trial_params" VALUES(3,1,'lambda0',1.0,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0001, "high": 100.0, "log": true}}');
INSERT INTO "trial_params" VALUES(4,1,'eta_minus_1',0.001,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.001, "high": 10.0, "log": true}}');
INSERT INTO "trial_params" VALUES(5,2,'n_rules',2.0,'{"name": "IntDistribution", "attributes": {"log": false, "step": 1, "low": 1, "high": 2}}');
INSERT INTO "trial_params" VALUES(6,2,'epsilon',1.81083035729170727101e-01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0, "high": 0.5, "log": false}}');
INSERT INTO "trial_params" VALUES(7,2,'lambda0',7.29835390291361392218e+01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0001, "high": 100.0, "log": true}}');
INSERT INTO "trial_params" VALUES(8,2,'eta_minus_1',2.61912728493062353998e-03,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.001, "high": 10.0, "log": true}}');
INSERT INTO "trial_params" VALUES(9,3,'n_rules',2.0,'{"name": "IntDistribution", "attributes": {"log": false, "step": 1, "low": 1, "high": 2}}');
INSERT INTO "trial_params" VALUES(10,3,'epsilon',3.79802213302133928607e-02,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0, "high": 0.5, "log": false}}');
INSERT INTO "trial_params" VALUES(11,3,'lambda0',7.90785051444896112124e+01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0001, "high": 100.0, "log": true}}');
INSERT INTO "trial_params" VALUES(12,3,'eta_minus_1',2.93629684531610601894e+00,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.001, "high": 10.0, "log": true}}');
CREATE TABLE trial_system_attributes (
	trial_system_attribute_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (trial_system_attribute_id), 
	UNIQUE (trial_id, "key"), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_system_attributes" VALUES(1,1,'fixed_params','{"n_rules": 1, "epsilon": 0.1, "lambda0": 1.0, "eta_minus_1": 0.001}');
INSERT INTO "trial_system_attributes" VALUES(2,1,'it2cfnn:report','{"fold_rmse": [444.7727066652163, 344.7780957556666, 465.54429223548954], "history": [{"iteration": 1, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 183.41911606400407, "damping": 1.0, "gradient_norm": 241.8923193425466, "step_norm": 1.4255363529697684, "gain_ratio": -0.3242426132218915, "accepted": false, "condition": 87497.69808373826, "rank": 4, "train_rmse": 398.5751605932402, "validation_rmse": 388.2156838332182}, {"iteration": 2, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 183.41911606400407, "damping": 1.001, "gradient_norm": 241.8923193425466, "step_norm": 1.4251858846356822, "gain_ratio": -0.32426421843038605, "accepted": false, "condition": 87497.69808373826, "rank": 4, "train_rmse": 398.5751605932402, "validation_rmse": 388.2156838332182}, {"iteration": 3, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 183.41911606400407, "damping": 1.0020009999999997, "gradient_norm": 241.8923193425466, "step_norm": 1.424835716130857, "gain_ratio": -0.32428576757935035, "accepted": false, "condition": 87497.69808373826, "rank": 4, "train_rmse": 398.5751605932402, "validation_rmse": 388.2156838332182}, {"iteration": 4, "phase": "refine", "group": "centers", "n_rules": 1, "cost": 130.9115974191515, "damping": 1.0030030009999995, "gradient_norm": 42.51451768546355, "step_norm": 2.8253336796118496, "gain_ratio": 0.6628858756908379, "accepted": true, "condition": 2.5730872505425593, "rank": 2, "train_rmse": 336.7262647525671, "validation_rmse": 317.67787896037447}, {"iteration": 5, "phase": "refine", "group": "centers", "n_rules": 1, "cost": 130.9115974191515, "damping": 1.0020009999999997, "gradient_norm": 60.6911127294833, "step_norm": 0.5454526800317545, "gain_ratio": -0.813729579581099, "accepted": false, "condition": 3.649757373991953, "rank": 2, "train_rmse": 336.7262647525671, "validation_rmse": 317.67787896037447}, {"iteration": 6, "phase": "refine", "group": "centers", "n_rules": 1, "cost": 130.9115974191515, "damping": 1.0030030009999995, "gradient_norm": 60.6911127294833, "step_norm": 0.5454023681889433, "gain_ratio": -0.8135518189186699, "accepted": false, "condition": 3.649757373991953, "rank": 2, "train_rmse": 336.7262647525671, "validation_rmse": 317.67787896037447}], "n_parameters": 13, "stop_reason": "max_iter"}');
INSERT INTO "trial_system_attributes" VALUES(3,2,'it2cfnn:report','{"fold_rmse": [217.5383692551917, 102.25841775974003, 84.96778728937612], "history": [{"iteration": 1, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 66.22347709337511, "damping": 72.98353902913614, "gradient_norm": 103.86470804701476, "step_norm": 0.15527804297289788, "gain_ratio": 1.0674895716705213, "accepted": true, "condition": 5993.673073823722, "rank": 8, "train_rmse": 239.49360516470028, "validation_rmse": 193.2433427406206}, {"iteration": 2, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 53.90790726101256, "damping": 72.7928851973669, "gradient_norm": 95.82526318443975, "step_norm": 0.13751904979377694, "gain_ratio": 1.0521253296548438, "accepted": true, "condition": 6004.531300094338, "rank": 8, "train_rmse": 216.07979938197332, "validation_rmse": 164.15766926904152}, {"iteration": 3, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 45.31178935129452, "damping": 72.60272940781446, "gradient_norm": 82.32293932522359, "step_norm": 0.11479094035278836, "gain_ratio": 1.039267389717885, "accepted": true, "condition": 6680.130719973097, "rank": 8, "train_rmse": 198.1041338252021, "validation_rmse": 142.36613742586925}, {"iteration": 4, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 39.710448705795294, "damping": 72.41307035945043, "gradient_norm": 67.0273188146833, "step_norm": 0.0929449135950298, "gain_ratio": 1.033003659965928, "accepted": true, "condition": 7989.593699756954, "rank": 8, "train_rmse": 185.45576102606768, "validation_rmse": 127.16422080404689}, {"iteration": 5, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 36.00243635829166, "damping": 72.22390675464506, "gradient_norm": 53.65918417420052, "step_norm": 0.07626399755667547, "gain_ratio": 1.0339831073489016, "accepted": true, "condition": 7258.733432538566, "rank": 8, "train_rmse": 176.5850275102294, "validation_rmse": 116.50687363031615}, {"iteration": 6, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 33.3025968912901, "damping": 72.03523729915838, "gradient_norm": 44.12246425543128, "step_norm": 0.06589121844699371, "gain_ratio": 1.0397401024293444, "accepted": true, "condition": 7518.101975312623, "rank": 8, "train_rmse": 169.83491645700985, "validation_rmse": 108.44015297861638}], "n_parameters": 26, "stop_reason": "max_iter"}');
INSERT INTO "trial_system_attributes" VALUES(4,3,'it2cfnn:report','{"fold_rmse": [23.509225591294594, 13.492382533304216, 15.782233398723035], "history": [{"iteration": 1, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 67.21814693885554, "damping": 79.07850514448961, "gradient_norm": 103.93155232018313, "step_norm": 0.1454562950773247, "gain_ratio": 1.063701272244626, "accepted": true, "condition": 3097405.789186251, "rank": 8, "train_rmse": 241.28548648764897, "validation_rmse": 195.4619957876616}, {"iteration": 2, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 41.112701300079294, "damping": 20.089568508682728, "gradient_norm": 96.61826386352169, "step_norm": 0.32805227948896054, "gain_ratio": 1.1046883769412232, "accepted": true, "condition": 3094907.969227132, "rank": 8, "train_rmse": 188.70175450043027, "validation_rmse": 131.00569868973884}, {"iteration": 3, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 21.426114844157315, "damping": 5.103672130974519, "gradient_norm": 58.59537294295647, "step_norm": 0.4999687554766074, "gain_ratio": 1.2540409049571086, "accepted": true, "condition": 3722261.825670324, "rank": 8, "train_rmse": 136.22588746928105, "validation_rmse": 68.96807227084719}, {"iteration": 4, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 8.780207764040501, "damping": 1.2965668829187769, "gradient_norm": 35.71530722348154, "step_norm": 0.7088938159738515, "gain_ratio": 0.9614838243471673, "accepted": true, "condition": 5033164.2746184915, "rank": 8, "train_rmse": 87.2047874708411, "validation_rmse": 54.32672718589132}, {"iteration": 5, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 4.1396954402545125, "damping": 0.3293874760643606, "gradient_norm": 24.600889296802606, "step_norm": 0.864067618122687, "gain_ratio": 0.6641338557301469, "accepted": true, "condition": 2012580.8634715127, "rank": 8, "train_rmse": 59.87866748625887, "validation_rmse": 34.75536051204657}, {"iteration": 6, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 2.5449221794506784, "damping": 0.08367953155166807, "gradient_norm": 21.725776120521957, "step_norm": 0.5901372334974575, "gain_ratio": 0.4362806625300551, "accepted": true, "condition": 4334448.653676841, "rank": 8, "train_rmse": 46.94887445538623, "validation_rmse": 25.317137410469563}], "n_parameters": 26, "stop_reason": "max_iter"}');
CREATE TABLE trial_user_attributes (
	trial_user_attribute_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (trial_user_attribute_id), 
	UNIQUE (trial_id, "key"), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_user_attributes" VALUES(1,1,'settings','{"n_rules": 1, "epsilon": 0.1, "lambda0": 1.0, "eta": 1.001}');
INSERT INTO "trial_user_attributes" VALUES(2,1,'given','true');
INSERT INTO "trial_user_attributes" VALUES(3,2,'settings','{"n_rules": 2, "epsilon": 0.18108303572917073, "lambda0": 72.98353902913614, "eta": 1.0026191272849305}');
INSERT INTO "trial_user_attributes" VALUES(4,3,'settings','{"n_rules": 2, "epsilon": 0.03798022133021339, "lambda0": 79.07850514448961, "eta": 3.936296845316106}');
CREATE TABLE trial_values (
	trial_value_id INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	objective INTEGER NOT NULL, 
	value FLOAT, 
	value_type VARCHAR(7) NOT NULL, 
	PRIMARY KEY (trial_value_id), 
	UNIQUE (trial_id, objective), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_values" VALUES(1,1,0,4.1836503155212409412e+02,'FINITE');
INSERT INTO "trial_values" VALUES(2,2,0,1.34921524768102614184e+02,'FINITE');
INSERT INTO "trial_values" VALUES(3,3,0,1.75946138411072823255e+01,'FINITE');
CREATE TABLE trials (
	trial_id INTEGER NOT NULL, 
	number INTEGER, 
	study_id INTEGER, 
	state VARCHAR(8) NOT NULL, 
	datetime_start DATETIME, 
	datetime_complete DATETIME, 
	PRIMARY KEY (trial_id), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "trials" VALUES(1,0,1,'COMPLETE','2026-12-20 04:47:58.879703','2026-12-20 04:47:59.010092');
INSERT INTO "trials" VALUES(2,1,1,'COMPLETE','2026-12-20 04:47:59.182699','2026-12-20 04:47:59.375432');
INSERT INTO "trials" VALUES(3,2,1,'COMPLETE','2026-12-20 04:47:59.488279','2026-12-20 04:47:59.581712');
CREATE TABLE version_info (
	version_info_id INTEGER NOT NULL, 
	schema_version INTEGER, 
	library_version VARCHAR(256), 
	PRIMARY KEY (version_info_id), 
	CHECK (version_info_id=1)
);
INSERT INTO "version_info" VALUES(1,12,'5.1.0');
CREATE UNIQUE INDEX ix_studies_study_name ON studies (study_name);
CREATE INDEX ix_trials_study_id ON trials (study_id);
COMMIT;
