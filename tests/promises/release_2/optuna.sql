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
INSERT INTO "studies" VALUES(1,'plant.paper.4a78198dc2');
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
INSERT INTO "study_system_attributes" VALUES(1,1,'it2cfnn:repeats:3861585d194de572a8325573507441f607ecd34bf9cf648c6f99e3d5722250a4','[["608.4345155640998", "516.052835423192", "181.6875440160249"], ["586.6014548893969", "516.052835423192", "181.6875440160249"], ["284.61820335549334", "164.05846026909992", "23.768653108265084"], ["604.943581069412", "193.71892917600417", "43.79528291037137"], ["586.6014548893969", "516.052835423192", "181.6875440160249"]]');
INSERT INTO "study_system_attributes" VALUES(2,1,'it2cfnn:repeats:5d5ce975a2856ea402dddb1cc2c9c50293ddaabccfd55f456a77ae2a4e62c325','[["223.09510066575166", "227.19932921539987", "201.53405051155448"], ["186.94932983009025", "227.19932921539987", "201.53405051155448"], ["530.5958595622463", "111.59905558549707", "61.77855193913351"], ["289.4251613794742", "182.05984472612428", "46.51252545206596"], ["186.94932983009025", "227.19932921539987", "201.53405051155448"]]');
INSERT INTO "study_system_attributes" VALUES(3,1,'it2cfnn:repeats:6787943ba65665fe85eff932e8ba9ec876c9c82b3b18a3096c1b0a82851e9a18','[["508.20938680746673", "450.5748902475821", "360.40659021278344"], ["446.9388736137168", "450.5748902475821", "360.40659021278344"], ["551.4880398934389", "373.9350068652456", "506.99440116233757"], ["455.05538958693734", "360.3397966105682", "373.3189976715537"], ["446.9388736137168", "450.5748902475821", "360.40659021278344"]]');
CREATE TABLE study_user_attributes (
	study_user_attribute_id INTEGER NOT NULL, 
	study_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (study_user_attribute_id), 
	UNIQUE (study_id, "key"), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "study_user_attributes" VALUES(1,1,'identity','{"training data": "bec4c0a4922a7013e21438e27cedb116fa2a3c05b48783fe508bce031c3c4e37", "search space": {"n_rules": [1, 2], "epsilon": [0.0, 0.5], "lambda0": [0.0001, 100.0], "eta": [1.001, 11.0], "loss": ["squared", "robust"]}, "other settings": {"base": null, "bounds": null, "consequent": "constant", "forgetting": 1.0, "init": "knn", "max_iter": 6, "max_rules": 10, "max_terms": null, "random_state": 0, "solver": "hierarchical", "tol": 0.0001}, "version of it2cfnn": "0.2.0", "way of holding rows out": "blocks of time", "size on the front": null}');
INSERT INTO "study_user_attributes" VALUES(2,1,'key','"a26f64e9335048cb81f2300cfec20a7b"');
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
INSERT INTO "trial_intermediate_values" VALUES(1,1,1,6.09028828135054936879e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(2,1,2,4.10068542569059445689e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(3,2,1,5.5363022238394228227e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(4,2,2,4.61412901881724337718e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(5,3,1,3.8284082499479785611e+02,'FINITE');
INSERT INTO "trial_intermediate_values" VALUES(6,3,2,270.356054303606,'FINITE');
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
INSERT INTO "trial_params" VALUES(5,1,'loss',0.0,'{"name": "CategoricalDistribution", "attributes": {"choices": ["squared", "robust"]}}');
INSERT INTO "trial_params" VALUES(6,2,'n_rules',2.0,'{"name": "IntDistribution", "attributes": {"log": false, "step": 1, "low": 1, "high": 2}}');
INSERT INTO "trial_params" VALUES(7,2,'epsilon',1.81083035729170727101e-01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0, "high": 0.5, "log": false}}');
INSERT INTO "trial_params" VALUES(8,2,'lambda0',7.29835390291361392218e+01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0001, "high": 100.0, "log": true}}');
INSERT INTO "trial_params" VALUES(9,2,'eta_minus_1',2.61912728493062353998e-03,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.001, "high": 10.0, "log": true}}');
INSERT INTO "trial_params" VALUES(10,2,'loss',1.0,'{"name": "CategoricalDistribution", "attributes": {"choices": ["squared", "robust"]}}');
INSERT INTO "trial_params" VALUES(11,3,'n_rules',2.0,'{"name": "IntDistribution", "attributes": {"log": false, "step": 1, "low": 1, "high": 2}}');
INSERT INTO "trial_params" VALUES(12,3,'epsilon',3.79802213302133928607e-02,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0, "high": 0.5, "log": false}}');
INSERT INTO "trial_params" VALUES(13,3,'lambda0',7.90785051444896112124e+01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.0001, "high": 100.0, "log": true}}');
INSERT INTO "trial_params" VALUES(14,3,'eta_minus_1',2.93629684531610601894e+00,'{"name": "FloatDistribution", "attributes": {"step": null, "low": 0.001, "high": 10.0, "log": true}}');
INSERT INTO "trial_params" VALUES(15,3,'loss',0.0,'{"name": "CategoricalDistribution", "attributes": {"choices": ["squared", "robust"]}}');
CREATE TABLE trial_system_attributes (
	trial_system_attribute_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (trial_system_attribute_id), 
	UNIQUE (trial_id, "key"), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_system_attributes" VALUES(1,1,'fixed_params','{"n_rules": 1, "epsilon": 0.1, "lambda0": 1.0, "eta_minus_1": 0.001, "loss": "squared"}');
INSERT INTO "trial_system_attributes" VALUES(2,1,'it2cfnn:report','{"fold_rmse": [609.0288281350549, 211.10825700306393, 30.163636905992394], "history": [{"iteration": 1, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 40.69472299839642, "damping": 1.0, "gradient_norm": 182.10631136550919, "step_norm": 1.8894427102874018, "gain_ratio": 1.0515676059436243, "accepted": true, "condition": 551363.2076107879, "rank": 16, "train_rmse": 191.13535764356993, "validation_rmse": 219.13494238820024}, {"iteration": 2, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 28.42970995061046, "damping": 0.9990009990009991, "gradient_norm": 139.9869532315385, "step_norm": 1.0385327480086952, "gain_ratio": 0.6891871663157105, "accepted": true, "condition": 926847.5498414804, "rank": 16, "train_rmse": 159.7563757905931, "validation_rmse": 204.15204501345124}, {"iteration": 3, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 20.427068534597055, "damping": 0.9980029960049943, "gradient_norm": 69.2702020549586, "step_norm": 0.9026926226163532, "gain_ratio": 0.7251946800649907, "accepted": true, "condition": 1080544.9541631227, "rank": 16, "train_rmse": 135.4175674583388, "validation_rmse": 173.2218669594882}, {"iteration": 4, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 16.05546692226546, "damping": 0.9970059900149795, "gradient_norm": 19.15972877632411, "step_norm": 0.8155980740445987, "gain_ratio": 0.6383496993973183, "accepted": true, "condition": 1049638.8704312101, "rank": 16, "train_rmse": 120.05588548144657, "validation_rmse": 161.6412831646478}, {"iteration": 5, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 12.81630974366201, "damping": 0.9960099800349447, "gradient_norm": 33.439420978900785, "step_norm": 0.7011242002589465, "gain_ratio": 0.5999766728527848, "accepted": true, "condition": 636629.3748977501, "rank": 16, "train_rmse": 107.26387511010216, "validation_rmse": 136.5365768185804}, {"iteration": 6, "phase": "refine", "group": "transforms", "n_rules": 1, "cost": 10.022552858549336, "damping": 0.9950149650698749, "gradient_norm": 22.87879293635187, "step_norm": 0.6216134207048709, "gain_ratio": 0.6952101750346433, "accepted": true, "condition": 586863.7949706553, "rank": 16, "train_rmse": 94.85520410663592, "validation_rmse": 122.38711942021732}], "n_parameters": 31, "n_terms": 16, "stop_reason": "max_iter"}');
INSERT INTO "trial_system_attributes" VALUES(3,2,'it2cfnn:report','{"fold_rmse": [553.6302223839423, 369.19558137950634, 444.7366895993023], "history": [{"iteration": 1, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 159.7043004081919, "damping": 72.98353902913614, "gradient_norm": 67.95453508223204, "step_norm": 0.1184857448741603, "gain_ratio": 1.0455159099407134, "accepted": true, "condition": 512108.4423190042, "rank": 32, "train_rmse": 373.9282524876488, "validation_rmse": 300.9800417015369}, {"iteration": 2, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 151.42756544893905, "damping": 72.7928851973669, "gradient_norm": 69.25828933340777, "step_norm": 0.11985180172514247, "gain_ratio": 1.0357203242310278, "accepted": true, "condition": 471795.05495499715, "rank": 32, "train_rmse": 363.22602641073115, "validation_rmse": 293.9652734527645}, {"iteration": 3, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 143.4641930727635, "damping": 72.60272940781446, "gradient_norm": 68.57969279654256, "step_norm": 0.11811091305118865, "gain_ratio": 1.024996075312646, "accepted": true, "condition": 481003.7781288277, "rank": 32, "train_rmse": 352.8071700566427, "validation_rmse": 287.32964292093754}, {"iteration": 4, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 136.14601471808317, "damping": 72.41307035945043, "gradient_norm": 66.06742237142944, "step_norm": 0.11381484487159725, "gain_ratio": 1.0160030349195799, "accepted": true, "condition": 487867.40457598603, "rank": 32, "train_rmse": 343.05918149548296, "validation_rmse": 281.3431798499589}, {"iteration": 5, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 129.58805804887646, "damping": 72.22390675464506, "gradient_norm": 62.479371240912094, "step_norm": 0.10826076268140152, "gain_ratio": 1.0107163577985923, "accepted": true, "condition": 472829.0661648739, "rank": 32, "train_rmse": 334.1183984938938, "validation_rmse": 276.0092269080169}, {"iteration": 6, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 123.72559854769518, "damping": 72.03523729915838, "gradient_norm": 58.75393965000722, "step_norm": 0.10274891940217343, "gain_ratio": 1.009147243225601, "accepted": true, "condition": 471324.05794577795, "rank": 32, "train_rmse": 325.92210485100287, "validation_rmse": 271.168346672743}], "n_parameters": 62, "n_terms": 32, "stop_reason": "max_iter"}');
INSERT INTO "trial_system_attributes" VALUES(4,3,'it2cfnn:report','{"fold_rmse": [382.84082499479786, 157.87128361241423, 70.55214563524298], "history": [{"iteration": 1, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 155.57091603313836, "damping": 79.07850514448961, "gradient_norm": 74.72474441525637, "step_norm": 0.12071418906871073, "gain_ratio": 1.0332262356762008, "accepted": true, "condition": 16154297.515129242, "rank": 27, "train_rmse": 373.7112653529721, "validation_rmse": 385.6775517382849}, {"iteration": 2, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 127.78798481169304, "damping": 20.089568508682728, "gradient_norm": 74.66224637015678, "step_norm": 0.3975191525111423, "gain_ratio": 1.050601382342716, "accepted": true, "condition": 9616066.828215057, "rank": 25, "train_rmse": 338.70140323090703, "validation_rmse": 352.10926126659945}, {"iteration": 3, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 87.10214806412979, "damping": 5.103672130974519, "gradient_norm": 63.68331584086587, "step_norm": 0.893366708146094, "gain_ratio": 0.9537676421705005, "accepted": true, "condition": 15164527.185802806, "rank": 26, "train_rmse": 279.63170962988454, "validation_rmse": 302.44551216986326}, {"iteration": 4, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 59.99267701781945, "damping": 1.2965668829187769, "gradient_norm": 37.27033717546759, "step_norm": 1.3551805056193038, "gain_ratio": 0.8668702270175057, "accepted": true, "condition": 14316260.30227093, "rank": 24, "train_rmse": 232.0711241645139, "validation_rmse": 265.5936745790368}, {"iteration": 5, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 44.19819924341254, "damping": 0.3293874760643606, "gradient_norm": 36.44781985678174, "step_norm": 2.204922461328489, "gain_ratio": 0.5508584963544519, "accepted": true, "condition": 8057025.611902872, "rank": 23, "train_rmse": 199.19309191350118, "validation_rmse": 228.61139631325037}, {"iteration": 6, "phase": "refine", "group": "transforms", "n_rules": 2, "cost": 23.6742775848238, "damping": 0.08367953155166807, "gradient_norm": 106.16539157147012, "step_norm": 3.4207763134459612, "gain_ratio": 0.566782005858437, "accepted": true, "condition": 12944429.740833785, "rank": 24, "train_rmse": 145.78416473923295, "validation_rmse": 152.46574671673824}], "n_parameters": 62, "n_terms": 32, "stop_reason": "max_iter"}');
CREATE TABLE trial_user_attributes (
	trial_user_attribute_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (trial_user_attribute_id), 
	UNIQUE (trial_id, "key"), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_user_attributes" VALUES(1,1,'settings','{"n_rules": 1, "epsilon": 0.1, "lambda0": 1.0, "eta": 1.001, "loss": "squared"}');
INSERT INTO "trial_user_attributes" VALUES(2,1,'given','true');
INSERT INTO "trial_user_attributes" VALUES(3,2,'settings','{"n_rules": 2, "epsilon": 0.18108303572917073, "lambda0": 72.98353902913614, "eta": 1.0026191272849305, "loss": "robust"}');
INSERT INTO "trial_user_attributes" VALUES(4,3,'settings','{"n_rules": 2, "epsilon": 0.03798022133021339, "lambda0": 79.07850514448961, "eta": 3.936296845316106, "loss": "squared"}');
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
INSERT INTO "trial_values" VALUES(1,1,0,2.83433574014703765437e+02,'FINITE');
INSERT INTO "trial_values" VALUES(2,2,0,4.55854164454250337717e+02,'FINITE');
INSERT INTO "trial_values" VALUES(3,3,0,2.03754751414151684223e+02,'FINITE');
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
INSERT INTO "trials" VALUES(1,0,1,'COMPLETE','2026-12-24 15:39:56.581752','2026-12-24 15:39:56.694724');
INSERT INTO "trials" VALUES(2,1,1,'COMPLETE','2026-12-24 15:39:56.757455','2026-12-24 15:39:56.860519');
INSERT INTO "trials" VALUES(3,2,1,'COMPLETE','2026-12-24 15:39:56.916888','2026-12-24 15:39:57.004953');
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
