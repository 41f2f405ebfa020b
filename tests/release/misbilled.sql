BEGIN TRANSACTION;
CREATE TABLE call_records (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    card_id INTEGER,
    ani TEXT NOT NULL,
    ani_ii TEXT NOT NULL,
    called TEXT NOT NULL,
    tariff TEXT NOT NULL,
    plan TEXT NOT NULL,
    started_ms INTEGER NOT NULL,
    answered_ms INTEGER,
    ended_ms INTEGER NOT NULL,
    talk_ms INTEGER NOT NULL,
    billed_seconds INTEGER NOT NULL,
    reason TEXT NOT NULL,
    charges TEXT NOT NULL,
    total_micros INTEGER NOT NULL
);
INSERT INTO "call_records" VALUES(1,'c1-1-1',1,'2085550100','00','2085550123','ldbs-id','1plus',980017200000,980017200000,980019600000,2400000,2400,'caller_hangup','{"usage":6000000}',6000000);
INSERT INTO "call_records" VALUES(2,'c2-1-1',4,'5025550100','00','6065550123','usadigital-ky','KY15',980017200000,980017200000,980019000000,1800000,1800,'caller_hangup','{"usage":2070000}',2070000);
INSERT INTO "call_records" VALUES(3,'c3-1-1',5,'4075550103','00','4075551212','usadigital-fl','local',980017200000,980017200000,980017210000,10000,0,'caller_hangup','{"directory_assistance":250000}',250000);
CREATE TABLE cards (
    id INTEGER PRIMARY KEY,
    code_hash TEXT NOT NULL UNIQUE,
    tariff TEXT NOT NULL,
    plan TEXT NOT NULL,
    unit_micros INTEGER NOT NULL,
    zone TEXT NOT NULL,
    issued_ms INTEGER NOT NULL,
    expires_ms INTEGER NOT NULL,
    valid_months INTEGER NOT NULL,
    trouble_hours INTEGER NOT NULL,
    max_callers INTEGER NOT NULL,
    language TEXT NOT NULL,
    batch TEXT NOT NULL,
    status TEXT NOT NULL,
    balance_micros INTEGER NOT NULL,
    held_micros INTEGER NOT NULL,
    open_holds INTEGER NOT NULL,
    callers INTEGER NOT NULL,
    entries INTEGER NOT NULL,
    last_number TEXT NOT NULL,
    speed_dials TEXT NOT NULL,
    postpaid INTEGER NOT NULL,
    credit_limit_micros INTEGER NOT NULL,
    features TEXT NOT NULL,
    rings TEXT NOT NULL
);
INSERT INTO "cards" VALUES(1,'77532479b5a64a64d5e52cb9598567df','ldbs-id','1plus',150000,'America/Boise',978332400000,253370790000000,0,24,10000,'','','active',-4950000,0,0,0,46,'2085550123','{}',1,100000000000,'','{}');
INSERT INTO "cards" VALUES(2,'e1d5efe1efcfaa3e5da5884753fa5b54','usadigital-fl','local',0,'America/New_York',978325200000,253370782800000,0,24,10000,'','','active',-254800000,0,0,0,19,'','{}',1,100000000000,'','{}');
INSERT INTO "cards" VALUES(3,'ef3cf1a4bdbb559c3c9d5d48b7146a32','usadigital-fl','local',0,'America/New_York',946702800000,253370782800000,0,24,10000,'','','active',-566230000,0,0,0,115,'','{}',1,100000000000,'','{}');
INSERT INTO "cards" VALUES(4,'f4ae885556600ca64093c91695353553','usadigital-ky','KY15',69000,'America/New_York',978325200000,253370782800000,0,24,10000,'','','active',-17070000,0,0,0,34,'6065550123','{}',1,100000000000,'','{}');
INSERT INTO "cards" VALUES(5,'6c21b84f85750398b4335644a0442b57','usadigital-fl','local',0,'America/New_York',978325200000,253370782800000,0,24,10000,'','','active',-129920000,0,0,0,12,'4075551212','{}',1,100000000000,'disability','{}');
INSERT INTO "cards" VALUES(6,'13828e87d011d52bfc2954eb7cde920c','usadigital-fl','local',0,'America/New_York',978325200000,253370782800000,0,24,10000,'','','active',-92960000,0,0,0,6,'','{}',1,100000000000,'','{}');
CREATE TABLE documents (
    key TEXT PRIMARY KEY,
    card_id INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    body TEXT NOT NULL
);
INSERT INTO "documents" VALUES('account/1',1,6,'{"name":"Twice","opened":"2001-01-01","subscriptions":[{"item":"1plus-number","quantity":1,"monthly_micros":4950000,"billed_until":"2001-04-01","term_until":"2001-01-01","cancelled":false}],"bills":[{"month":"2001-01","dated":"2001-02-01","due":"2001-03-03","charges_micros":15900000,"late_fee_micros":0,"amount_due_micros":15900000,"last_entry":43,"assessed":false},{"month":"2001-02","dated":"2001-03-01","due":"2001-03-31","charges_micros":10950000,"late_fee_micros":0,"amount_due_micros":10950000,"last_entry":46,"assessed":false}],"disputes":{},"notice":null}');
INSERT INTO "documents" VALUES('invoice/1/2001-01',1,1,'{"account":"C000001","name":"Twice","carrier":"Long Distance Billing Services, Idaho, 2000","month":"2001-01","dated":"2001-02-01","due":"2001-03-03","previous_balance":"0.00","payments_and_credits":[],"calls":[{"call":"c1-1-1","time":"2001-01-20 12:00:00","calling":"208-555-0100","called":"208-555-0123","seconds":"2400","amount":"6.00"}],"calls_total":"6.00","recurring":[{"description":"1plus-number x 1, 2001-01-01 to 2001-01-31","amount":"4.95"},{"description":"1plus-number x 1, 2001-02-01 to 2001-02-28","amount":"4.95"}],"one_time":[],"taxes":[],"late_fees":[],"new_charges":"15.90","amount_due":"15.90","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('invoice/1/2001-02',1,1,'{"account":"C000001","name":"Twice","carrier":"Long Distance Billing Services, Idaho, 2000","month":"2001-02","dated":"2001-03-01","due":"2001-03-31","previous_balance":"15.90","payments_and_credits":[{"description":"dispute credit: c1-1-1","amount":"-6.00"},{"description":"payment","amount":"-9.90"}],"calls":[{"call":"c1-1-1","time":"2001-01-20 12:00:00","calling":"208-555-0100","called":"208-555-0123","seconds":"2400","amount":"6.00"}],"calls_total":"6.00","recurring":[{"description":"1plus-number x 1, 2001-03-01 to 2001-03-31","amount":"4.95"}],"one_time":[],"taxes":[],"late_fees":[],"new_charges":"10.95","amount_due":"10.95","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('account/2',2,3,'{"name":"Lines","opened":"2001-01-01","subscriptions":[{"item":"line","quantity":1,"monthly_micros":25200000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"fcc-charge","quantity":1,"monthly_micros":3500000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"eucl","quantity":1,"monthly_micros":8140000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"hearing-and-speech-surcharge","quantity":1,"monthly_micros":120000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"line","quantity":1,"monthly_micros":22680000,"billed_until":"2001-03-01","term_until":"2003-01-01","cancelled":false},{"item":"fcc-charge","quantity":1,"monthly_micros":3500000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"eucl","quantity":1,"monthly_micros":8140000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"hearing-and-speech-surcharge","quantity":1,"monthly_micros":120000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false}],"bills":[{"month":"2001-01","dated":"2001-02-01","due":"2001-03-03","charges_micros":254800000,"late_fee_micros":0,"amount_due_micros":254800000,"last_entry":19,"assessed":false}],"disputes":{},"notice":null}');
INSERT INTO "documents" VALUES('invoice/2/2001-01',2,1,'{"account":"C000002","name":"Lines","carrier":"USA Digital, Florida local price list, 2000","month":"2001-01","dated":"2001-02-01","due":"2001-03-03","previous_balance":"0.00","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2001-01-01 to 2001-01-31","amount":"25.20"},{"description":"line x 1, 2001-02-01 to 2001-02-28","amount":"25.20"},{"description":"fcc-charge x 1, 2001-01-01 to 2001-01-31","amount":"3.50"},{"description":"fcc-charge x 1, 2001-02-01 to 2001-02-28","amount":"3.50"},{"description":"eucl x 1, 2001-01-01 to 2001-01-31","amount":"8.14"},{"description":"eucl x 1, 2001-02-01 to 2001-02-28","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31","amount":"0.12"},{"description":"hearing-and-speech-surcharge x 1, 2001-02-01 to 2001-02-28","amount":"0.12"},{"description":"line x 1, 2001-01-01 to 2001-01-31","amount":"22.68"},{"description":"line x 1, 2001-02-01 to 2001-02-28","amount":"22.68"},{"description":"fcc-charge x 1, 2001-01-01 to 2001-01-31","amount":"3.50"},{"description":"fcc-charge x 1, 2001-02-01 to 2001-02-28","amount":"3.50"},{"description":"eucl x 1, 2001-01-01 to 2001-01-31","amount":"8.14"},{"description":"eucl x 1, 2001-02-01 to 2001-02-28","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31","amount":"0.12"},{"description":"hearing-and-speech-surcharge x 1, 2001-02-01 to 2001-02-28","amount":"0.12"}],"one_time":[{"description":"line x 1","amount":"56.00"},{"description":"line x 1","amount":"56.00"}],"taxes":[],"late_fees":[],"new_charges":"254.80","amount_due":"254.80","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('account/3',3,13,'{"name":"Term","opened":"2000-01-01","subscriptions":[{"item":"line","quantity":1,"monthly_micros":23940000,"billed_until":"2001-02-01","term_until":"2001-01-01","cancelled":false},{"item":"fcc-charge","quantity":1,"monthly_micros":3500000,"billed_until":"2001-02-01","term_until":"2000-01-01","cancelled":false},{"item":"eucl","quantity":1,"monthly_micros":8140000,"billed_until":"2001-02-01","term_until":"2000-01-01","cancelled":false},{"item":"hearing-and-speech-surcharge","quantity":1,"monthly_micros":120000,"billed_until":"2001-02-01","term_until":"2000-01-01","cancelled":false}],"bills":[{"month":"2000-01","dated":"2000-02-01","due":"2000-03-02","charges_micros":127400000,"late_fee_micros":0,"amount_due_micros":127400000,"last_entry":10,"assessed":true},{"month":"2000-02","dated":"2000-03-01","due":"2000-03-31","charges_micros":35700000,"late_fee_micros":0,"amount_due_micros":163100000,"last_entry":14,"assessed":true},{"month":"2000-03","dated":"2000-04-01","due":"2000-05-01","charges_micros":35700000,"late_fee_micros":2440000,"amount_due_micros":201240000,"last_entry":20,"assessed":true},{"month":"2000-04","dated":"2000-05-01","due":"2000-05-31","charges_micros":35700000,"late_fee_micros":2440000,"amount_due_micros":239380000,"last_entry":26,"assessed":true},{"month":"2000-05","dated":"2000-06-01","due":"2000-07-01","charges_micros":35700000,"late_fee_micros":3500000,"amount_due_micros":278580000,"last_entry":34,"assessed":true},{"month":"2000-06","dated":"2000-07-01","due":"2000-07-31","charges_micros":35700000,"late_fee_micros":3500000,"amount_due_micros":317780000,"last_entry":42,"assessed":true},{"month":"2000-07","dated":"2000-08-01","due":"2000-08-31","charges_micros":35700000,"late_fee_micros":4560000,"amount_due_micros":358040000,"last_entry":52,"assessed":true},{"month":"2000-08","dated":"2000-09-01","due":"2000-10-01","charges_micros":35700000,"late_fee_micros":5090000,"amount_due_micros":398830000,"last_entry":63,"assessed":true},{"month":"2000-09","dated":"2000-10-01","due":"2000-10-31","charges_micros":35700000,"late_fee_micros":5090000,"amount_due_micros":439620000,"last_entry":74,"assessed":true},{"month":"2000-10","dated":"2000-11-01","due":"2000-12-01","charges_micros":35700000,"late_fee_micros":6150000,"amount_due_micros":481470000,"last_entry":87,"assessed":true},{"month":"2000-11","dated":"2000-12-01","due":"2000-12-31","charges_micros":35700000,"late_fee_micros":6150000,"amount_due_micros":523320000,"last_entry":100,"assessed":true},{"month":"2000-12","dated":"2001-01-01","due":"2001-01-31","charges_micros":35700000,"late_fee_micros":7210000,"amount_due_micros":566230000,"last_entry":115,"assessed":false}],"disputes":{},"notice":null}');
INSERT INTO "documents" VALUES('invoice/3/2000-01',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-01","dated":"2000-02-01","due":"2000-03-02","previous_balance":"0.00","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-01-01 to 2000-01-31","amount":"23.94"},{"description":"line x 1, 2000-02-01 to 2000-02-29","amount":"23.94"},{"description":"fcc-charge x 1, 2000-01-01 to 2000-01-31","amount":"3.50"},{"description":"fcc-charge x 1, 2000-02-01 to 2000-02-29","amount":"3.50"},{"description":"eucl x 1, 2000-01-01 to 2000-01-31","amount":"8.14"},{"description":"eucl x 1, 2000-02-01 to 2000-02-29","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-01-01 to 2000-01-31","amount":"0.12"},{"description":"hearing-and-speech-surcharge x 1, 2000-02-01 to 2000-02-29","amount":"0.12"}],"one_time":[{"description":"line x 1","amount":"56.00"}],"taxes":[],"late_fees":[],"new_charges":"127.40","amount_due":"127.40","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('invoice/3/2000-02',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-02","dated":"2000-03-01","due":"2000-03-31","previous_balance":"127.40","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-03-01 to 2000-03-31","amount":"23.94"},{"description":"fcc-charge x 1, 2000-03-01 to 2000-03-31","amount":"3.50"},{"description":"eucl x 1, 2000-03-01 to 2000-03-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-03-01 to 2000-03-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[],"new_charges":"35.70","amount_due":"163.10","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('invoice/3/2000-03',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-03","dated":"2000-04-01","due":"2000-05-01","previous_balance":"163.10","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-04-01 to 2000-04-30","amount":"23.94"},{"description":"fcc-charge x 1, 2000-04-01 to 2000-04-30","amount":"3.50"},{"description":"eucl x 1, 2000-04-01 to 2000-04-30","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-04-01 to 2000-04-30","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"}],"new_charges":"38.14","amount_due":"201.24","in_dispute":"0.00","notices":["$163.10 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-04',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-04","dated":"2000-05-01","due":"2000-05-31","previous_balance":"201.24","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-05-01 to 2000-05-31","amount":"23.94"},{"description":"fcc-charge x 1, 2000-05-01 to 2000-05-31","amount":"3.50"},{"description":"eucl x 1, 2000-05-01 to 2000-05-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-05-01 to 2000-05-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"}],"new_charges":"38.14","amount_due":"239.38","in_dispute":"0.00","notices":["$163.10 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-05',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-05","dated":"2000-06-01","due":"2000-07-01","previous_balance":"239.38","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-06-01 to 2000-06-30","amount":"23.94"},{"description":"fcc-charge x 1, 2000-06-01 to 2000-06-30","amount":"3.50"},{"description":"eucl x 1, 2000-06-01 to 2000-06-30","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-06-01 to 2000-06-30","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"}],"new_charges":"39.20","amount_due":"278.58","in_dispute":"0.00","notices":["$234.50 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-06',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-06","dated":"2000-07-01","due":"2000-07-31","previous_balance":"278.58","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-07-01 to 2000-07-31","amount":"23.94"},{"description":"fcc-charge x 1, 2000-07-01 to 2000-07-31","amount":"3.50"},{"description":"eucl x 1, 2000-07-01 to 2000-07-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-07-01 to 2000-07-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"}],"new_charges":"39.20","amount_due":"317.78","in_dispute":"0.00","notices":["$234.50 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-07',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-07","dated":"2000-08-01","due":"2000-08-31","previous_balance":"317.78","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-08-01 to 2000-08-31","amount":"23.94"},{"description":"fcc-charge x 1, 2000-08-01 to 2000-08-31","amount":"3.50"},{"description":"eucl x 1, 2000-08-01 to 2000-08-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-08-01 to 2000-08-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-05","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-06","amount":"0.53"}],"new_charges":"40.26","amount_due":"358.04","in_dispute":"0.00","notices":["$305.90 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-08',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-08","dated":"2000-09-01","due":"2000-10-01","previous_balance":"358.04","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-09-01 to 2000-09-30","amount":"23.94"},{"description":"fcc-charge x 1, 2000-09-01 to 2000-09-30","amount":"3.50"},{"description":"eucl x 1, 2000-09-01 to 2000-09-30","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-09-01 to 2000-09-30","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-05","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-06","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-07","amount":"0.53"}],"new_charges":"40.79","amount_due":"398.83","in_dispute":"0.00","notices":["$341.60 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-09',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-09","dated":"2000-10-01","due":"2000-10-31","previous_balance":"398.83","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-10-01 to 2000-10-31","amount":"23.94"},{"description":"fcc-charge x 1, 2000-10-01 to 2000-10-31","amount":"3.50"},{"description":"eucl x 1, 2000-10-01 to 2000-10-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-10-01 to 2000-10-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-05","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-06","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-07","amount":"0.53"}],"new_charges":"40.79","amount_due":"439.62","in_dispute":"0.00","notices":["$341.60 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-10',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-10","dated":"2000-11-01","due":"2000-12-01","previous_balance":"439.62","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-11-01 to 2000-11-30","amount":"23.94"},{"description":"fcc-charge x 1, 2000-11-01 to 2000-11-30","amount":"3.50"},{"description":"eucl x 1, 2000-11-01 to 2000-11-30","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-11-01 to 2000-11-30","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-05","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-06","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-07","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-08","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-09","amount":"0.53"}],"new_charges":"41.85","amount_due":"481.47","in_dispute":"0.00","notices":["$413.00 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-11',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-11","dated":"2000-12-01","due":"2000-12-31","previous_balance":"481.47","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2000-12-01 to 2000-12-31","amount":"23.94"},{"description":"fcc-charge x 1, 2000-12-01 to 2000-12-31","amount":"3.50"},{"description":"eucl x 1, 2000-12-01 to 2000-12-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2000-12-01 to 2000-12-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-05","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-06","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-07","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-08","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-09","amount":"0.53"}],"new_charges":"41.85","amount_due":"523.32","in_dispute":"0.00","notices":["$413.00 is past due."]}');
INSERT INTO "documents" VALUES('invoice/3/2000-12',3,1,'{"account":"C000003","name":"Term","carrier":"USA Digital, Florida local price list, 2000","month":"2000-12","dated":"2001-01-01","due":"2001-01-31","previous_balance":"523.32","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[{"description":"line x 1, 2001-01-01 to 2001-01-31","amount":"23.94"},{"description":"fcc-charge x 1, 2001-01-01 to 2001-01-31","amount":"3.50"},{"description":"eucl x 1, 2001-01-01 to 2001-01-31","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31","amount":"0.12"}],"one_time":[],"taxes":[],"late_fees":[{"description":"1.5% of $127.40 from 2000-01","amount":"1.91"},{"description":"1.5% of $35.70 from 2000-02","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-03","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-04","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-05","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-06","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-07","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-08","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-09","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-10","amount":"0.53"},{"description":"1.5% of $35.70 from 2000-11","amount":"0.53"}],"new_charges":"42.91","amount_due":"566.23","in_dispute":"0.00","notices":["$484.40 is past due."]}');
INSERT INTO "documents" VALUES('account/4',4,5,'{"name":"Bounced","opened":"2001-01-01","subscriptions":[],"bills":[{"month":"2001-01","dated":"2001-02-01","due":"2001-02-15","charges_micros":2070000,"late_fee_micros":0,"amount_due_micros":2070000,"last_entry":31,"assessed":true},{"month":"2001-02","dated":"2001-03-01","due":"2001-03-15","charges_micros":15000000,"late_fee_micros":0,"amount_due_micros":17070000,"last_entry":34,"assessed":false}],"disputes":{},"notice":null}');
INSERT INTO "documents" VALUES('invoice/4/2001-01',4,1,'{"account":"C000004","name":"Bounced","carrier":"USA Digital, Kentucky, 1999","month":"2001-01","dated":"2001-02-01","due":"2001-02-15","previous_balance":"0.00","payments_and_credits":[],"calls":[{"call":"c2-1-1","time":"2001-01-20 14:00:00","calling":"502-555-0100","called":"606-555-0123","seconds":"1800","amount":"2.07"}],"calls_total":"2.07","recurring":[],"one_time":[],"taxes":[],"late_fees":[],"new_charges":"2.07","amount_due":"2.07","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('invoice/4/2001-02',4,1,'{"account":"C000004","name":"Bounced","carrier":"USA Digital, Kentucky, 1999","month":"2001-02","dated":"2001-03-01","due":"2001-03-15","previous_balance":"2.07","payments_and_credits":[{"description":"payment","amount":"-2.07"},{"description":"returned payment","amount":"2.07"}],"calls":[],"calls_total":"0.00","recurring":[],"one_time":[{"description":"returned check","amount":"15.00"}],"taxes":[],"late_fees":[],"new_charges":"15.00","amount_due":"17.07","in_dispute":"0.00","notices":["$2.07 is past due."]}');
INSERT INTO "documents" VALUES('account/5',5,2,'{"name":"Free","opened":"2001-01-01","subscriptions":[{"item":"line","quantity":1,"monthly_micros":25200000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"fcc-charge","quantity":1,"monthly_micros":3500000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"eucl","quantity":1,"monthly_micros":8140000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false},{"item":"hearing-and-speech-surcharge","quantity":1,"monthly_micros":120000,"billed_until":"2001-03-01","term_until":"2001-01-01","cancelled":false}],"bills":[{"month":"2001-01","dated":"2001-02-01","due":"2001-03-03","charges_micros":130170000,"late_fee_micros":0,"amount_due_micros":129920000,"last_entry":12,"assessed":false}],"disputes":{},"notice":null}');
INSERT INTO "documents" VALUES('invoice/5/2001-01',5,1,'{"account":"C000005","name":"Free","carrier":"USA Digital, Florida local price list, 2000","month":"2001-01","dated":"2001-02-01","due":"2001-03-03","previous_balance":"0.00","payments_and_credits":[{"description":"service credit: 1 free directory assistance calls","amount":"-0.25"}],"calls":[{"call":"c3-1-1","time":"2001-01-20 14:00:00","calling":"407-555-0103","called":"407-555-1212","seconds":"10","amount":"0.25"}],"calls_total":"0.25","recurring":[{"description":"line x 1, 2001-01-01 to 2001-01-31","amount":"25.20"},{"description":"line x 1, 2001-02-01 to 2001-02-28","amount":"25.20"},{"description":"fcc-charge x 1, 2001-01-01 to 2001-01-31","amount":"3.50"},{"description":"fcc-charge x 1, 2001-02-01 to 2001-02-28","amount":"3.50"},{"description":"eucl x 1, 2001-01-01 to 2001-01-31","amount":"8.14"},{"description":"eucl x 1, 2001-02-01 to 2001-02-28","amount":"8.14"},{"description":"hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31","amount":"0.12"},{"description":"hearing-and-speech-surcharge x 1, 2001-02-01 to 2001-02-28","amount":"0.12"}],"one_time":[{"description":"line x 1","amount":"56.00"}],"taxes":[],"late_fees":[],"new_charges":"130.17","amount_due":"129.92","in_dispute":"0.00","notices":[]}');
INSERT INTO "documents" VALUES('account/6',6,3,'{"name":"Dropped","opened":"2001-01-01","subscriptions":[{"item":"line","quantity":1,"monthly_micros":25200000,"billed_until":"2001-02-01","term_until":"2001-01-01","cancelled":true},{"item":"fcc-charge","quantity":1,"monthly_micros":3500000,"billed_until":"2001-02-01","term_until":"2001-01-01","cancelled":true},{"item":"eucl","quantity":1,"monthly_micros":8140000,"billed_until":"2001-02-01","term_until":"2001-01-01","cancelled":true},{"item":"hearing-and-speech-surcharge","quantity":1,"monthly_micros":120000,"billed_until":"2001-02-01","term_until":"2001-01-01","cancelled":true}],"bills":[{"month":"2001-01","dated":"2001-02-01","due":"2001-03-03","charges_micros":56000000,"late_fee_micros":0,"amount_due_micros":56000000,"last_entry":6,"assessed":false}],"disputes":{},"notice":null}');
INSERT INTO "documents" VALUES('invoice/6/2001-01',6,1,'{"account":"C000006","name":"Dropped","carrier":"USA Digital, Florida local price list, 2000","month":"2001-01","dated":"2001-02-01","due":"2001-03-03","previous_balance":"0.00","payments_and_credits":[],"calls":[],"calls_total":"0.00","recurring":[],"one_time":[{"description":"line x 1","amount":"56.00"}],"taxes":[],"late_fees":[],"new_charges":"56.00","amount_due":"56.00","in_dispute":"0.00","notices":[]}');
CREATE TABLE journal (
    position INTEGER PRIMARY KEY,
    card_id INTEGER NOT NULL,
    number INTEGER NOT NULL,
    at_ms INTEGER NOT NULL,
    kind TEXT NOT NULL,
    account TEXT NOT NULL,
    amount_micros INTEGER NOT NULL,
    balance_micros INTEGER NOT NULL,
    call_id TEXT NOT NULL,
    memo TEXT NOT NULL,
    UNIQUE (card_id, number)
);
INSERT INTO "journal" VALUES(1,1,1,978332400000,'open','sales',0,0,'','');
INSERT INTO "journal" VALUES(2,1,2,980017260000,'charge','usage',-150000,-150000,'c1-1-1','');
INSERT INTO "journal" VALUES(3,1,3,980017320000,'charge','usage',-150000,-300000,'c1-1-1','');
INSERT INTO "journal" VALUES(4,1,4,980017380000,'charge','usage',-150000,-450000,'c1-1-1','');
INSERT INTO "journal" VALUES(5,1,5,980017440000,'charge','usage',-150000,-600000,'c1-1-1','');
INSERT INTO "journal" VALUES(6,1,6,980017500000,'charge','usage',-150000,-750000,'c1-1-1','');
INSERT INTO "journal" VALUES(7,1,7,980017560000,'charge','usage',-150000,-900000,'c1-1-1','');
INSERT INTO "journal" VALUES(8,1,8,980017620000,'charge','usage',-150000,-1050000,'c1-1-1','');
INSERT INTO "journal" VALUES(9,1,9,980017680000,'charge','usage',-150000,-1200000,'c1-1-1','');
INSERT INTO "journal" VALUES(10,1,10,980017740000,'charge','usage',-150000,-1350000,'c1-1-1','');
INSERT INTO "journal" VALUES(11,1,11,980017800000,'charge','usage',-150000,-1500000,'c1-1-1','');
INSERT INTO "journal" VALUES(12,1,12,980017860000,'charge','usage',-150000,-1650000,'c1-1-1','');
INSERT INTO "journal" VALUES(13,1,13,980017920000,'charge','usage',-150000,-1800000,'c1-1-1','');
INSERT INTO "journal" VALUES(14,1,14,980017980000,'charge','usage',-150000,-1950000,'c1-1-1','');
INSERT INTO "journal" VALUES(15,1,15,980018040000,'charge','usage',-150000,-2100000,'c1-1-1','');
INSERT INTO "journal" VALUES(16,1,16,980018100000,'charge','usage',-150000,-2250000,'c1-1-1','');
INSERT INTO "journal" VALUES(17,1,17,980018160000,'charge','usage',-150000,-2400000,'c1-1-1','');
INSERT INTO "journal" VALUES(18,1,18,980018220000,'charge','usage',-150000,-2550000,'c1-1-1','');
INSERT INTO "journal" VALUES(19,1,19,980018280000,'charge','usage',-150000,-2700000,'c1-1-1','');
INSERT INTO "journal" VALUES(20,1,20,980018340000,'charge','usage',-150000,-2850000,'c1-1-1','');
INSERT INTO "journal" VALUES(21,1,21,980018400000,'charge','usage',-150000,-3000000,'c1-1-1','');
INSERT INTO "journal" VALUES(22,1,22,980018460000,'charge','usage',-150000,-3150000,'c1-1-1','');
INSERT INTO "journal" VALUES(23,1,23,980018520000,'charge','usage',-150000,-3300000,'c1-1-1','');
INSERT INTO "journal" VALUES(24,1,24,980018580000,'charge','usage',-150000,-3450000,'c1-1-1','');
INSERT INTO "journal" VALUES(25,1,25,980018640000,'charge','usage',-150000,-3600000,'c1-1-1','');
INSERT INTO "journal" VALUES(26,1,26,980018700000,'charge','usage',-150000,-3750000,'c1-1-1','');
INSERT INTO "journal" VALUES(27,1,27,980018760000,'charge','usage',-150000,-3900000,'c1-1-1','');
INSERT INTO "journal" VALUES(28,1,28,980018820000,'charge','usage',-150000,-4050000,'c1-1-1','');
INSERT INTO "journal" VALUES(29,1,29,980018880000,'charge','usage',-150000,-4200000,'c1-1-1','');
INSERT INTO "journal" VALUES(30,1,30,980018940000,'charge','usage',-150000,-4350000,'c1-1-1','');
INSERT INTO "journal" VALUES(31,1,31,980019000000,'charge','usage',-150000,-4500000,'c1-1-1','');
INSERT INTO "journal" VALUES(32,1,32,980019060000,'charge','usage',-150000,-4650000,'c1-1-1','');
INSERT INTO "journal" VALUES(33,1,33,980019120000,'charge','usage',-150000,-4800000,'c1-1-1','');
INSERT INTO "journal" VALUES(34,1,34,980019180000,'charge','usage',-150000,-4950000,'c1-1-1','');
INSERT INTO "journal" VALUES(35,1,35,980019240000,'charge','usage',-150000,-5100000,'c1-1-1','');
INSERT INTO "journal" VALUES(36,1,36,980019300000,'charge','usage',-150000,-5250000,'c1-1-1','');
INSERT INTO "journal" VALUES(37,1,37,980019360000,'charge','usage',-150000,-5400000,'c1-1-1','');
INSERT INTO "journal" VALUES(38,1,38,980019420000,'charge','usage',-150000,-5550000,'c1-1-1','');
INSERT INTO "journal" VALUES(39,1,39,980019480000,'charge','usage',-150000,-5700000,'c1-1-1','');
INSERT INTO "journal" VALUES(40,1,40,980019540000,'charge','usage',-150000,-5850000,'c1-1-1','');
INSERT INTO "journal" VALUES(41,1,41,980019600000,'charge','usage',-150000,-6000000,'c1-1-1','');
INSERT INTO "journal" VALUES(42,1,42,981010799999,'billed','recurring',-4950000,-10950000,'','1plus-number x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(43,1,43,981010799999,'billed','recurring',-4950000,-15900000,'','1plus-number x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(44,1,44,981788400000,'dispute_credit','credits',6000000,-9900000,'c1-1-1','');
INSERT INTO "journal" VALUES(45,1,45,981961200000,'payment','payments',9900000,0,'','');
INSERT INTO "journal" VALUES(46,1,46,983429999999,'billed','recurring',-4950000,-4950000,'','1plus-number x 1, 2001-03-01 to 2001-03-31');
INSERT INTO "journal" VALUES(47,2,1,978325200000,'open','sales',0,0,'','');
INSERT INTO "journal" VALUES(48,2,2,978325200000,'billed','one_time',-56000000,-56000000,'','line x 1');
INSERT INTO "journal" VALUES(49,2,3,978325200000,'billed','one_time',-56000000,-112000000,'','line x 1');
INSERT INTO "journal" VALUES(50,2,4,981003599999,'billed','recurring',-25200000,-137200000,'','line x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(51,2,5,981003599999,'billed','recurring',-25200000,-162400000,'','line x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(52,2,6,981003599999,'billed','recurring',-3500000,-165900000,'','fcc-charge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(53,2,7,981003599999,'billed','recurring',-3500000,-169400000,'','fcc-charge x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(54,2,8,981003599999,'billed','recurring',-8140000,-177540000,'','eucl x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(55,2,9,981003599999,'billed','recurring',-8140000,-185680000,'','eucl x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(56,2,10,981003599999,'billed','recurring',-120000,-185800000,'','hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(57,2,11,981003599999,'billed','recurring',-120000,-185920000,'','hearing-and-speech-surcharge x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(58,2,12,981003599999,'billed','recurring',-22680000,-208600000,'','line x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(59,2,13,981003599999,'billed','recurring',-22680000,-231280000,'','line x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(60,2,14,981003599999,'billed','recurring',-3500000,-234780000,'','fcc-charge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(61,2,15,981003599999,'billed','recurring',-3500000,-238280000,'','fcc-charge x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(62,2,16,981003599999,'billed','recurring',-8140000,-246420000,'','eucl x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(63,2,17,981003599999,'billed','recurring',-8140000,-254560000,'','eucl x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(64,2,18,981003599999,'billed','recurring',-120000,-254680000,'','hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(65,2,19,981003599999,'billed','recurring',-120000,-254800000,'','hearing-and-speech-surcharge x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(66,3,1,946702800000,'open','sales',0,0,'','');
INSERT INTO "journal" VALUES(67,3,2,946702800000,'billed','one_time',-56000000,-56000000,'','line x 1');
INSERT INTO "journal" VALUES(68,3,3,949381199999,'billed','recurring',-23940000,-79940000,'','line x 1, 2000-01-01 to 2000-01-31');
INSERT INTO "journal" VALUES(69,3,4,949381199999,'billed','recurring',-23940000,-103880000,'','line x 1, 2000-02-01 to 2000-02-29');
INSERT INTO "journal" VALUES(70,3,5,949381199999,'billed','recurring',-3500000,-107380000,'','fcc-charge x 1, 2000-01-01 to 2000-01-31');
INSERT INTO "journal" VALUES(71,3,6,949381199999,'billed','recurring',-3500000,-110880000,'','fcc-charge x 1, 2000-02-01 to 2000-02-29');
INSERT INTO "journal" VALUES(72,3,7,949381199999,'billed','recurring',-8140000,-119020000,'','eucl x 1, 2000-01-01 to 2000-01-31');
INSERT INTO "journal" VALUES(73,3,8,949381199999,'billed','recurring',-8140000,-127160000,'','eucl x 1, 2000-02-01 to 2000-02-29');
INSERT INTO "journal" VALUES(74,3,9,949381199999,'billed','recurring',-120000,-127280000,'','hearing-and-speech-surcharge x 1, 2000-01-01 to 2000-01-31');
INSERT INTO "journal" VALUES(75,3,10,949381199999,'billed','recurring',-120000,-127400000,'','hearing-and-speech-surcharge x 1, 2000-02-01 to 2000-02-29');
INSERT INTO "journal" VALUES(76,3,11,951886799999,'billed','recurring',-23940000,-151340000,'','line x 1, 2000-03-01 to 2000-03-31');
INSERT INTO "journal" VALUES(77,3,12,951886799999,'billed','recurring',-3500000,-154840000,'','fcc-charge x 1, 2000-03-01 to 2000-03-31');
INSERT INTO "journal" VALUES(78,3,13,951886799999,'billed','recurring',-8140000,-162980000,'','eucl x 1, 2000-03-01 to 2000-03-31');
INSERT INTO "journal" VALUES(79,3,14,951886799999,'billed','recurring',-120000,-163100000,'','hearing-and-speech-surcharge x 1, 2000-03-01 to 2000-03-31');
INSERT INTO "journal" VALUES(80,3,15,954565199999,'billed','recurring',-23940000,-187040000,'','line x 1, 2000-04-01 to 2000-04-30');
INSERT INTO "journal" VALUES(81,3,16,954565199999,'billed','recurring',-3500000,-190540000,'','fcc-charge x 1, 2000-04-01 to 2000-04-30');
INSERT INTO "journal" VALUES(82,3,17,954565199999,'billed','recurring',-8140000,-198680000,'','eucl x 1, 2000-04-01 to 2000-04-30');
INSERT INTO "journal" VALUES(83,3,18,954565199999,'billed','recurring',-120000,-198800000,'','hearing-and-speech-surcharge x 1, 2000-04-01 to 2000-04-30');
INSERT INTO "journal" VALUES(84,3,19,954565199999,'billed','late_fees',-1910000,-200710000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(85,3,20,954565199999,'billed','late_fees',-530000,-201240000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(86,3,21,957153599999,'billed','recurring',-23940000,-225180000,'','line x 1, 2000-05-01 to 2000-05-31');
INSERT INTO "journal" VALUES(87,3,22,957153599999,'billed','recurring',-3500000,-228680000,'','fcc-charge x 1, 2000-05-01 to 2000-05-31');
INSERT INTO "journal" VALUES(88,3,23,957153599999,'billed','recurring',-8140000,-236820000,'','eucl x 1, 2000-05-01 to 2000-05-31');
INSERT INTO "journal" VALUES(89,3,24,957153599999,'billed','recurring',-120000,-236940000,'','hearing-and-speech-surcharge x 1, 2000-05-01 to 2000-05-31');
INSERT INTO "journal" VALUES(90,3,25,957153599999,'billed','late_fees',-1910000,-238850000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(91,3,26,957153599999,'billed','late_fees',-530000,-239380000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(92,3,27,959831999999,'billed','recurring',-23940000,-263320000,'','line x 1, 2000-06-01 to 2000-06-30');
INSERT INTO "journal" VALUES(93,3,28,959831999999,'billed','recurring',-3500000,-266820000,'','fcc-charge x 1, 2000-06-01 to 2000-06-30');
INSERT INTO "journal" VALUES(94,3,29,959831999999,'billed','recurring',-8140000,-274960000,'','eucl x 1, 2000-06-01 to 2000-06-30');
INSERT INTO "journal" VALUES(95,3,30,959831999999,'billed','recurring',-120000,-275080000,'','hearing-and-speech-surcharge x 1, 2000-06-01 to 2000-06-30');
INSERT INTO "journal" VALUES(96,3,31,959831999999,'billed','late_fees',-1910000,-276990000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(97,3,32,959831999999,'billed','late_fees',-530000,-277520000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(98,3,33,959831999999,'billed','late_fees',-530000,-278050000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(99,3,34,959831999999,'billed','late_fees',-530000,-278580000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(100,3,35,962423999999,'billed','recurring',-23940000,-302520000,'','line x 1, 2000-07-01 to 2000-07-31');
INSERT INTO "journal" VALUES(101,3,36,962423999999,'billed','recurring',-3500000,-306020000,'','fcc-charge x 1, 2000-07-01 to 2000-07-31');
INSERT INTO "journal" VALUES(102,3,37,962423999999,'billed','recurring',-8140000,-314160000,'','eucl x 1, 2000-07-01 to 2000-07-31');
INSERT INTO "journal" VALUES(103,3,38,962423999999,'billed','recurring',-120000,-314280000,'','hearing-and-speech-surcharge x 1, 2000-07-01 to 2000-07-31');
INSERT INTO "journal" VALUES(104,3,39,962423999999,'billed','late_fees',-1910000,-316190000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(105,3,40,962423999999,'billed','late_fees',-530000,-316720000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(106,3,41,962423999999,'billed','late_fees',-530000,-317250000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(107,3,42,962423999999,'billed','late_fees',-530000,-317780000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(108,3,43,965102399999,'billed','recurring',-23940000,-341720000,'','line x 1, 2000-08-01 to 2000-08-31');
INSERT INTO "journal" VALUES(109,3,44,965102399999,'billed','recurring',-3500000,-345220000,'','fcc-charge x 1, 2000-08-01 to 2000-08-31');
INSERT INTO "journal" VALUES(110,3,45,965102399999,'billed','recurring',-8140000,-353360000,'','eucl x 1, 2000-08-01 to 2000-08-31');
INSERT INTO "journal" VALUES(111,3,46,965102399999,'billed','recurring',-120000,-353480000,'','hearing-and-speech-surcharge x 1, 2000-08-01 to 2000-08-31');
INSERT INTO "journal" VALUES(112,3,47,965102399999,'billed','late_fees',-1910000,-355390000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(113,3,48,965102399999,'billed','late_fees',-530000,-355920000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(114,3,49,965102399999,'billed','late_fees',-530000,-356450000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(115,3,50,965102399999,'billed','late_fees',-530000,-356980000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(116,3,51,965102399999,'billed','late_fees',-530000,-357510000,'','1.5% of $35.70 from 2000-05');
INSERT INTO "journal" VALUES(117,3,52,965102399999,'billed','late_fees',-530000,-358040000,'','1.5% of $35.70 from 2000-06');
INSERT INTO "journal" VALUES(118,3,53,967780799999,'billed','recurring',-23940000,-381980000,'','line x 1, 2000-09-01 to 2000-09-30');
INSERT INTO "journal" VALUES(119,3,54,967780799999,'billed','recurring',-3500000,-385480000,'','fcc-charge x 1, 2000-09-01 to 2000-09-30');
INSERT INTO "journal" VALUES(120,3,55,967780799999,'billed','recurring',-8140000,-393620000,'','eucl x 1, 2000-09-01 to 2000-09-30');
INSERT INTO "journal" VALUES(121,3,56,967780799999,'billed','recurring',-120000,-393740000,'','hearing-and-speech-surcharge x 1, 2000-09-01 to 2000-09-30');
INSERT INTO "journal" VALUES(122,3,57,967780799999,'billed','late_fees',-1910000,-395650000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(123,3,58,967780799999,'billed','late_fees',-530000,-396180000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(124,3,59,967780799999,'billed','late_fees',-530000,-396710000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(125,3,60,967780799999,'billed','late_fees',-530000,-397240000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(126,3,61,967780799999,'billed','late_fees',-530000,-397770000,'','1.5% of $35.70 from 2000-05');
INSERT INTO "journal" VALUES(127,3,62,967780799999,'billed','late_fees',-530000,-398300000,'','1.5% of $35.70 from 2000-06');
INSERT INTO "journal" VALUES(128,3,63,967780799999,'billed','late_fees',-530000,-398830000,'','1.5% of $35.70 from 2000-07');
INSERT INTO "journal" VALUES(129,3,64,970372799999,'billed','recurring',-23940000,-422770000,'','line x 1, 2000-10-01 to 2000-10-31');
INSERT INTO "journal" VALUES(130,3,65,970372799999,'billed','recurring',-3500000,-426270000,'','fcc-charge x 1, 2000-10-01 to 2000-10-31');
INSERT INTO "journal" VALUES(131,3,66,970372799999,'billed','recurring',-8140000,-434410000,'','eucl x 1, 2000-10-01 to 2000-10-31');
INSERT INTO "journal" VALUES(132,3,67,970372799999,'billed','recurring',-120000,-434530000,'','hearing-and-speech-surcharge x 1, 2000-10-01 to 2000-10-31');
INSERT INTO "journal" VALUES(133,3,68,970372799999,'billed','late_fees',-1910000,-436440000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(134,3,69,970372799999,'billed','late_fees',-530000,-436970000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(135,3,70,970372799999,'billed','late_fees',-530000,-437500000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(136,3,71,970372799999,'billed','late_fees',-530000,-438030000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(137,3,72,970372799999,'billed','late_fees',-530000,-438560000,'','1.5% of $35.70 from 2000-05');
INSERT INTO "journal" VALUES(138,3,73,970372799999,'billed','late_fees',-530000,-439090000,'','1.5% of $35.70 from 2000-06');
INSERT INTO "journal" VALUES(139,3,74,970372799999,'billed','late_fees',-530000,-439620000,'','1.5% of $35.70 from 2000-07');
INSERT INTO "journal" VALUES(140,3,75,973054799999,'billed','recurring',-23940000,-463560000,'','line x 1, 2000-11-01 to 2000-11-30');
INSERT INTO "journal" VALUES(141,3,76,973054799999,'billed','recurring',-3500000,-467060000,'','fcc-charge x 1, 2000-11-01 to 2000-11-30');
INSERT INTO "journal" VALUES(142,3,77,973054799999,'billed','recurring',-8140000,-475200000,'','eucl x 1, 2000-11-01 to 2000-11-30');
INSERT INTO "journal" VALUES(143,3,78,973054799999,'billed','recurring',-120000,-475320000,'','hearing-and-speech-surcharge x 1, 2000-11-01 to 2000-11-30');
INSERT INTO "journal" VALUES(144,3,79,973054799999,'billed','late_fees',-1910000,-477230000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(145,3,80,973054799999,'billed','late_fees',-530000,-477760000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(146,3,81,973054799999,'billed','late_fees',-530000,-478290000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(147,3,82,973054799999,'billed','late_fees',-530000,-478820000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(148,3,83,973054799999,'billed','late_fees',-530000,-479350000,'','1.5% of $35.70 from 2000-05');
INSERT INTO "journal" VALUES(149,3,84,973054799999,'billed','late_fees',-530000,-479880000,'','1.5% of $35.70 from 2000-06');
INSERT INTO "journal" VALUES(150,3,85,973054799999,'billed','late_fees',-530000,-480410000,'','1.5% of $35.70 from 2000-07');
INSERT INTO "journal" VALUES(151,3,86,973054799999,'billed','late_fees',-530000,-480940000,'','1.5% of $35.70 from 2000-08');
INSERT INTO "journal" VALUES(152,3,87,973054799999,'billed','late_fees',-530000,-481470000,'','1.5% of $35.70 from 2000-09');
INSERT INTO "journal" VALUES(153,3,88,975646799999,'billed','recurring',-23940000,-505410000,'','line x 1, 2000-12-01 to 2000-12-31');
INSERT INTO "journal" VALUES(154,3,89,975646799999,'billed','recurring',-3500000,-508910000,'','fcc-charge x 1, 2000-12-01 to 2000-12-31');
INSERT INTO "journal" VALUES(155,3,90,975646799999,'billed','recurring',-8140000,-517050000,'','eucl x 1, 2000-12-01 to 2000-12-31');
INSERT INTO "journal" VALUES(156,3,91,975646799999,'billed','recurring',-120000,-517170000,'','hearing-and-speech-surcharge x 1, 2000-12-01 to 2000-12-31');
INSERT INTO "journal" VALUES(157,3,92,975646799999,'billed','late_fees',-1910000,-519080000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(158,3,93,975646799999,'billed','late_fees',-530000,-519610000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(159,3,94,975646799999,'billed','late_fees',-530000,-520140000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(160,3,95,975646799999,'billed','late_fees',-530000,-520670000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(161,3,96,975646799999,'billed','late_fees',-530000,-521200000,'','1.5% of $35.70 from 2000-05');
INSERT INTO "journal" VALUES(162,3,97,975646799999,'billed','late_fees',-530000,-521730000,'','1.5% of $35.70 from 2000-06');
INSERT INTO "journal" VALUES(163,3,98,975646799999,'billed','late_fees',-530000,-522260000,'','1.5% of $35.70 from 2000-07');
INSERT INTO "journal" VALUES(164,3,99,975646799999,'billed','late_fees',-530000,-522790000,'','1.5% of $35.70 from 2000-08');
INSERT INTO "journal" VALUES(165,3,100,975646799999,'billed','late_fees',-530000,-523320000,'','1.5% of $35.70 from 2000-09');
INSERT INTO "journal" VALUES(166,3,101,978325199999,'billed','recurring',-23940000,-547260000,'','line x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(167,3,102,978325199999,'billed','recurring',-3500000,-550760000,'','fcc-charge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(168,3,103,978325199999,'billed','recurring',-8140000,-558900000,'','eucl x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(169,3,104,978325199999,'billed','recurring',-120000,-559020000,'','hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(170,3,105,978325199999,'billed','late_fees',-1910000,-560930000,'','1.5% of $127.40 from 2000-01');
INSERT INTO "journal" VALUES(171,3,106,978325199999,'billed','late_fees',-530000,-561460000,'','1.5% of $35.70 from 2000-02');
INSERT INTO "journal" VALUES(172,3,107,978325199999,'billed','late_fees',-530000,-561990000,'','1.5% of $35.70 from 2000-03');
INSERT INTO "journal" VALUES(173,3,108,978325199999,'billed','late_fees',-530000,-562520000,'','1.5% of $35.70 from 2000-04');
INSERT INTO "journal" VALUES(174,3,109,978325199999,'billed','late_fees',-530000,-563050000,'','1.5% of $35.70 from 2000-05');
INSERT INTO "journal" VALUES(175,3,110,978325199999,'billed','late_fees',-530000,-563580000,'','1.5% of $35.70 from 2000-06');
INSERT INTO "journal" VALUES(176,3,111,978325199999,'billed','late_fees',-530000,-564110000,'','1.5% of $35.70 from 2000-07');
INSERT INTO "journal" VALUES(177,3,112,978325199999,'billed','late_fees',-530000,-564640000,'','1.5% of $35.70 from 2000-08');
INSERT INTO "journal" VALUES(178,3,113,978325199999,'billed','late_fees',-530000,-565170000,'','1.5% of $35.70 from 2000-09');
INSERT INTO "journal" VALUES(179,3,114,978325199999,'billed','late_fees',-530000,-565700000,'','1.5% of $35.70 from 2000-10');
INSERT INTO "journal" VALUES(180,3,115,978325199999,'billed','late_fees',-530000,-566230000,'','1.5% of $35.70 from 2000-11');
INSERT INTO "journal" VALUES(181,4,1,978325200000,'open','sales',0,0,'','');
INSERT INTO "journal" VALUES(182,4,2,980017260000,'charge','usage',-60000,-60000,'c2-1-1','');
INSERT INTO "journal" VALUES(183,4,3,980017320000,'charge','usage',-70000,-130000,'c2-1-1','');
INSERT INTO "journal" VALUES(184,4,4,980017380000,'charge','usage',-70000,-200000,'c2-1-1','');
INSERT INTO "journal" VALUES(185,4,5,980017440000,'charge','usage',-70000,-270000,'c2-1-1','');
INSERT INTO "journal" VALUES(186,4,6,980017500000,'charge','usage',-70000,-340000,'c2-1-1','');
INSERT INTO "journal" VALUES(187,4,7,980017560000,'charge','usage',-70000,-410000,'c2-1-1','');
INSERT INTO "journal" VALUES(188,4,8,980017620000,'charge','usage',-70000,-480000,'c2-1-1','');
INSERT INTO "journal" VALUES(189,4,9,980017680000,'charge','usage',-70000,-550000,'c2-1-1','');
INSERT INTO "journal" VALUES(190,4,10,980017740000,'charge','usage',-70000,-620000,'c2-1-1','');
INSERT INTO "journal" VALUES(191,4,11,980017800000,'charge','usage',-70000,-690000,'c2-1-1','');
INSERT INTO "journal" VALUES(192,4,12,980017860000,'charge','usage',-60000,-750000,'c2-1-1','');
INSERT INTO "journal" VALUES(193,4,13,980017920000,'charge','usage',-70000,-820000,'c2-1-1','');
INSERT INTO "journal" VALUES(194,4,14,980017980000,'charge','usage',-70000,-890000,'c2-1-1','');
INSERT INTO "journal" VALUES(195,4,15,980018040000,'charge','usage',-70000,-960000,'c2-1-1','');
INSERT INTO "journal" VALUES(196,4,16,980018100000,'charge','usage',-70000,-1030000,'c2-1-1','');
INSERT INTO "journal" VALUES(197,4,17,980018160000,'charge','usage',-70000,-1100000,'c2-1-1','');
INSERT INTO "journal" VALUES(198,4,18,980018220000,'charge','usage',-70000,-1170000,'c2-1-1','');
INSERT INTO "journal" VALUES(199,4,19,980018280000,'charge','usage',-70000,-1240000,'c2-1-1','');
INSERT INTO "journal" VALUES(200,4,20,980018340000,'charge','usage',-70000,-1310000,'c2-1-1','');
INSERT INTO "journal" VALUES(201,4,21,980018400000,'charge','usage',-70000,-1380000,'c2-1-1','');
INSERT INTO "journal" VALUES(202,4,22,980018460000,'charge','usage',-60000,-1440000,'c2-1-1','');
INSERT INTO "journal" VALUES(203,4,23,980018520000,'charge','usage',-70000,-1510000,'c2-1-1','');
INSERT INTO "journal" VALUES(204,4,24,980018580000,'charge','usage',-70000,-1580000,'c2-1-1','');
INSERT INTO "journal" VALUES(205,4,25,980018640000,'charge','usage',-70000,-1650000,'c2-1-1','');
INSERT INTO "journal" VALUES(206,4,26,980018700000,'charge','usage',-70000,-1720000,'c2-1-1','');
INSERT INTO "journal" VALUES(207,4,27,980018760000,'charge','usage',-70000,-1790000,'c2-1-1','');
INSERT INTO "journal" VALUES(208,4,28,980018820000,'charge','usage',-70000,-1860000,'c2-1-1','');
INSERT INTO "journal" VALUES(209,4,29,980018880000,'charge','usage',-70000,-1930000,'c2-1-1','');
INSERT INTO "journal" VALUES(210,4,30,980018940000,'charge','usage',-70000,-2000000,'c2-1-1','');
INSERT INTO "journal" VALUES(211,4,31,980019000000,'charge','usage',-70000,-2070000,'c2-1-1','');
INSERT INTO "journal" VALUES(212,4,32,981954000000,'payment','payments',2070000,0,'','');
INSERT INTO "journal" VALUES(213,4,33,982645200000,'returned_payment','payments',-2070000,-2070000,'','');
INSERT INTO "journal" VALUES(214,4,34,982645200000,'billed','one_time',-15000000,-17070000,'','returned check');
INSERT INTO "journal" VALUES(215,5,1,978325200000,'open','sales',0,0,'','');
INSERT INTO "journal" VALUES(216,5,2,978325200000,'billed','one_time',-56000000,-56000000,'','line x 1');
INSERT INTO "journal" VALUES(217,5,3,980017210000,'charge','directory_assistance',-250000,-56250000,'c3-1-1','');
INSERT INTO "journal" VALUES(218,5,4,981003599999,'billed','recurring',-25200000,-81450000,'','line x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(219,5,5,981003599999,'billed','recurring',-25200000,-106650000,'','line x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(220,5,6,981003599999,'billed','recurring',-3500000,-110150000,'','fcc-charge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(221,5,7,981003599999,'billed','recurring',-3500000,-113650000,'','fcc-charge x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(222,5,8,981003599999,'billed','recurring',-8140000,-121790000,'','eucl x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(223,5,9,981003599999,'billed','recurring',-8140000,-129930000,'','eucl x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(224,5,10,981003599999,'billed','recurring',-120000,-130050000,'','hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(225,5,11,981003599999,'billed','recurring',-120000,-130170000,'','hearing-and-speech-surcharge x 1, 2001-02-01 to 2001-02-28');
INSERT INTO "journal" VALUES(226,5,12,981003599999,'service_credit','credits',250000,-129920000,'','1 free directory assistance calls');
INSERT INTO "journal" VALUES(227,6,1,978325200000,'open','sales',0,0,'','');
INSERT INTO "journal" VALUES(228,6,2,978325200000,'billed','one_time',-56000000,-56000000,'','line x 1');
INSERT INTO "journal" VALUES(229,6,3,981003600000,'billed','recurring',-25200000,-81200000,'','line x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(230,6,4,981003600000,'billed','recurring',-3500000,-84700000,'','fcc-charge x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(231,6,5,981003600000,'billed','recurring',-8140000,-92840000,'','eucl x 1, 2001-01-01 to 2001-01-31');
INSERT INTO "journal" VALUES(232,6,6,981003600000,'billed','recurring',-120000,-92960000,'','hearing-and-speech-surcharge x 1, 2001-01-01 to 2001-01-31');
CREATE TABLE ledger (
    key_fingerprint TEXT NOT NULL,
    last_card_id INTEGER NOT NULL DEFAULT 0,
    last_run INTEGER NOT NULL DEFAULT 0,
    published INTEGER NOT NULL DEFAULT 0 -- The position of the last call record sent to MQTT.
);
INSERT INTO "ledger" VALUES('d624ce5b114b2582b4464b9e6a6c16cb',6,3,0);
CREATE TABLE receipts (
    key TEXT PRIMARY KEY,
    digest TEXT NOT NULL,
    card_id INTEGER NOT NULL,
    amount_micros INTEGER NOT NULL
) WITHOUT ROWID;
INSERT INTO "receipts" VALUES('dispute/c1-1-1','',1,6000000);
INSERT INTO "receipts" VALUES('operator/047a986dd840a623aea005e8','64be53426eadc04f',5,0);
INSERT INTO "receipts" VALUES('operator/0eef7a31cde8de4ee4315d2c','c4bf92233e9cbcf6',3,0);
INSERT INTO "receipts" VALUES('operator/10f2df15567cedb8cea7c203','e94deb74432a127d',4,0);
INSERT INTO "receipts" VALUES('operator/12ded30ab39b0cfae3aa7906','7d79843cc8adbc70',3,0);
INSERT INTO "receipts" VALUES('operator/1e83e82db71d0dd32322cdf1','f0cc8bb73d55faa3',4,0);
INSERT INTO "receipts" VALUES('operator/2138bd56c14ac3b3869c7285','e8d10b3a2d144e53',1,0);
INSERT INTO "receipts" VALUES('operator/28b5a8a1dc418cfd0867a764','d97c1304e341e1a5',3,0);
INSERT INTO "receipts" VALUES('operator/2ac26db5aca5e52f4750fc60','a28ed8fa262ed96a',3,0);
INSERT INTO "receipts" VALUES('operator/39c1f08f9e92b39f685c76fd','27e375d1200d18e3',1,0);
INSERT INTO "receipts" VALUES('operator/3c352179b06e81d6348592cb','d457abe08c9c0d15',2,0);
INSERT INTO "receipts" VALUES('operator/3fd7a2dbe591a8820fdb6450','a6a18d7bbd24778f',4,0);
INSERT INTO "receipts" VALUES('operator/45e5b0344a065ca977adb3b7','c629a9ed6bb8b351',6,0);
INSERT INTO "receipts" VALUES('operator/48e0e11325911c9bceed6017','46dffa95141ece1f',1,0);
INSERT INTO "receipts" VALUES('operator/50737f88725e8c5c31c1e919','63fb9c60b3b5da5b',2,0);
INSERT INTO "receipts" VALUES('operator/51daac71c65b202b9287e2ea','dae45109ce73c62a',1,0);
INSERT INTO "receipts" VALUES('operator/5f65236e0a074b28e7b2437f','a25a9887238f1116',3,0);
INSERT INTO "receipts" VALUES('operator/61d4057c04445235e5c25aa7','1e28a2708070757a',1,0);
INSERT INTO "receipts" VALUES('operator/6ccff2e22a434a286dcad243','ea856436e838f2e7',5,0);
INSERT INTO "receipts" VALUES('operator/727cb216831dccb9ea2513db','17f0e060032eb0e0',4,0);
INSERT INTO "receipts" VALUES('operator/867b9847f304f789295130da','4d389c62a21caca3',3,0);
INSERT INTO "receipts" VALUES('operator/8bc212e17e6ee172fa6afdbe','3213424f94161884',4,0);
INSERT INTO "receipts" VALUES('operator/8ed79dc56ff68d74929ced47','975d4045b1f40237',3,0);
INSERT INTO "receipts" VALUES('operator/a20645603c89ffa53b5f0bd6','c98672bc879a56c1',5,0);
INSERT INTO "receipts" VALUES('operator/a52fe312e30af3e235ccf9be','739bee94a5dcf750',2,0);
INSERT INTO "receipts" VALUES('operator/a72ea4225d7f658f2d21d80e','73c516f39bdf1129',3,0);
INSERT INTO "receipts" VALUES('operator/b0ad98257f17cde95edefec5','ceec421fbecf0220',3,0);
INSERT INTO "receipts" VALUES('operator/b1bfb01383f140d6e9af80ef','ccd2136683c2085d',3,0);
INSERT INTO "receipts" VALUES('operator/c431294cbb1e001379552984','6ae33c94e28f346a',3,0);
INSERT INTO "receipts" VALUES('operator/c497bc21481c9fcca054d738','71fd0686da18eb28',6,0);
INSERT INTO "receipts" VALUES('operator/d6ad1b7f9081113040f732e3','2018e7d6be6b9ec6',2,0);
INSERT INTO "receipts" VALUES('operator/d86a24c114f25481675c4950','2d00bebad1c44cfb',1,0);
INSERT INTO "receipts" VALUES('operator/e03a3df802ba5464e997ff7e','503d83c521e5bfc9',1,0);
INSERT INTO "receipts" VALUES('operator/e38408de3855ef5a84c03548','dd36aa6c30fc457c',3,0);
INSERT INTO "receipts" VALUES('operator/e95fde1ae8f3089c7854c324','fdfdfc932325a936',6,0);
INSERT INTO "receipts" VALUES('operator/ef9940faa1ab46642aa32312','2cdc55b45ffd3ddb',3,0);
INSERT INTO "receipts" VALUES('operator/f3eae44bbbb01642617645e8','6fb03a51260c6a1c',6,0);
INSERT INTO "receipts" VALUES('operator/fc2842b3f6701e3e798682cd','e7f1f8e4d4c7a013',3,0);
INSERT INTO "receipts" VALUES('operator/fea254dd8cc738f833680be7','77fcd32fc214a132',4,0);
INSERT INTO "receipts" VALUES('upheld/c1-1-1','d84009e89592be3a',1,0);
CREATE TABLE registrations (
    ani TEXT PRIMARY KEY,
    card_id INTEGER NOT NULL
) WITHOUT ROWID;
INSERT INTO "registrations" VALUES('line:2085550100',1);
INSERT INTO "registrations" VALUES('line:4075550100',2);
INSERT INTO "registrations" VALUES('line:4075550101',2);
INSERT INTO "registrations" VALUES('line:4075550102',3);
INSERT INTO "registrations" VALUES('line:5025550100',4);
INSERT INTO "registrations" VALUES('line:4075550103',5);
CREATE TABLE strikes (
    ani TEXT PRIMARY KEY,
    count INTEGER NOT NULL,
    until_ms INTEGER NOT NULL,
    last_key TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE totals (
    account TEXT PRIMARY KEY,
    balance_micros INTEGER NOT NULL
) WITHOUT ROWID;
INSERT INTO "totals" VALUES('credits',-6250000);
INSERT INTO "totals" VALUES('directory_assistance',250000);
INSERT INTO "totals" VALUES('late_fees',46130000);
INSERT INTO "totals" VALUES('one_time',295000000);
INSERT INTO "totals" VALUES('payments',-9900000);
INSERT INTO "totals" VALUES('recurring',732630000);
INSERT INTO "totals" VALUES('sales',0);
INSERT INTO "totals" VALUES('usage',8070000);
CREATE TABLE visits (
    id TEXT PRIMARY KEY,
    card_id INTEGER NOT NULL,
    call TEXT,
    grants INTEGER NOT NULL,
    held_micros INTEGER NOT NULL
);
CREATE INDEX cards_by_expiry ON cards (expires_ms) WHERE status != 'expired';
CREATE INDEX call_records_by_card ON call_records (card_id);
CREATE INDEX registrations_by_card ON registrations (card_id);
COMMIT;
PRAGMA application_id = 1130648439;
PRAGMA user_version = 1;
