"""What becomes of each class and property of OpenDSS. The names are in lower case."""

from mes_des.importers.attributes import Element, Format, unless

COMMON = "basefreq like"
FAILURES = "faultrate pctperm repair"
SEQUENCES = "r1 x1 r0 x0 rmatrix xmatrix c1 c0 cmatrix b1 b0"
SEASONS = unless(1, "seasons")
WINDINGS = Element(
    f"phases windings bus buses kv kvs kva kvas tap taps %r %rs %loadloss %noloadloss %imag "
    f"emerghkva xhl xhx x12 {FAILURES} enabled",
    "wdg conn conns rneut xneut xht xlt xxt x13 x23 xscarray thermal n m flrise hsrise "
    "normhkva sub subname maxtap mintap numtaps ppm_antifloat bank xfmrcode xrconst leadlag "
    f"wdgcurrents core rdcohms ratings normamps emergamps {COMMON}",
    SEASONS,
)
SHAPES = "yearly daily"
MODEL = "conn kv class vminpu vmaxpu duty spectrum"
INVERTER = (
    "model pf %cutin %r %x balanced limitcurrent usermodel userdata debugtrace varfollowinverter "
    "wattpriority pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs kvdc kp pitol safevoltage safemode dynamiceq "
    f"dynout amplimit amplimitgain {MODEL} {COMMON}"
)
DEVICE = "switchedobj switchedterm normal state action enabled"
# Protection always works here, and the nearest device always acts first.
SETTINGS = f"monitoredobj monitoredterm delay {COMMON}"
TRIPS = "phasetrip groundtrip phaseinst groundinst reset"
# What lines and transformers are made of counts through them.
DATA = (
    "wiredata cndata tsdata linespacing linegeometry xfmrcode tshape priceshape xycurve growthshape tcc_curve "
    "spectrum dynamicexp monitor sensor"
)
UNREAD = (
    "isource vccs regcontrol capcontrol fault gendispatcher storagecontroller upfc upfccontrol espvlcontrol "
    "indmach012 gicsource gicline gictransformer invcontrol expcontrol vsconverter"
)

OPENDSS = Format(
    read={
        "vsource": Element(
            "bus1 basekv pu enabled",
            "bus2 angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 scantype sequence z1 z0 z2 "
            f"puz1 puz0 puz2 basemva yearly daily duty model puzideal spectrum {COMMON}",
        ),
        "line": Element(
            f"bus1 bus2 phases length units switch linetype linecode normamps emergamps {FAILURES} enabled {SEQUENCES} "
            "geometry spacing wires cncables tscables rg xg rho earthmodel",
            f"ratings {COMMON}",
            SEASONS,
        ),
        "linecode": Element(
            f"nphases units normamps emergamps linetype {SEQUENCES} rg xg rho kron neutral",
            f"ratings {COMMON}",
            # OpenDSS does not pass these on to the lines.
            unless(0.1, "faultrate") | unless(20, "pctperm") | unless(0, "repair") | SEASONS,
        ),
        "transformer": WINDINGS,
        "autotrans": WINDINGS,
        "reactor": Element(
            f"bus1 bus2 phases r x {FAILURES} enabled",
            f"kvar kv conn rmatrix xmatrix parallel rp z1 z2 z0 z rcurve lcurve lmh normamps emergamps {COMMON}",
        ),
        "capacitor": Element(
            f"bus1 bus2 phases {FAILURES} enabled",
            f"kvar kv conn cmatrix cuf r xl harm numsteps states normamps emergamps {COMMON}",
        ),
        "load": Element(
            f"bus1 kw kvar pf kva xfkva allocationfactor kwh kwhdays cfactor numcust status {SHAPES} enabled",
            f"phases model rneut xneut vminnorm vminemerg vlowpu %mean %stddev cvrwatts cvrvars cvrcurve zipv "
            f"%seriesrl puxharm xrharm {MODEL} {COMMON}",
            unless(1, "relweight") | unless("", "growth"),
        ),
        "generator": Element(
            f"bus1 kw kvar pf status {SHAPES} enabled",
            "phases vpu maxkvar minkvar pvfactor forceon kva mva xd xdp xdpp h d usermodel userdata "
            "shaftmodel shaftdata dutystart debugtrace balanced xrdp fuelkwh %fuel %reserve refuel dynamiceq dynout "
            f"dispmode {MODEL} {COMMON}",
            unless("no", "usefuel") | unless(0, "dispvalue") | unless(1, "model"),
        ),
        "pvsystem": Element(
            f"bus1 irradiance pmpp %pmpp kva %cutout controlmode {SHAPES} enabled",
            f"phases temperature tyearly tdaily tduty dutystart {INVERTER}",
            unless("", "effcurve p-tcurve") | unless(0, "kvar"),
        ),
        "storage": Element(
            "bus1 kwrated %kwrated kva kwhrated %reserve %effcharge %effdischarge controlmode enabled",
            "phases kw %cutout kwhstored state %discharge %charge %idlingkvar dispmode dischargetrigger chargetrigger "
            f"timechargetrig dynadll dynadata {INVERTER}",
            unless(100, "%stored") | unless(0, "%idlingkw kvar") | unless("", f"effcurve {SHAPES}"),
        ),
        "loadshape": Element(
            "npts interval sinterval minterval mult pmult hour useactual action pbase "
            "csvfile sngfile dblfile pqcsvfile",
            "mean stddev qmult pmax qmax qbase memorymapping interpolation like",
        ),
        "fuse": Element(DEVICE, f"fusecurve ratedcurrent {SETTINGS}"),
        "recloser": Element(
            f"{DEVICE} shots",
            "numfast phasefast phasedelayed groundfast grounddelayed recloseintervals tdphfast tdgrfast tdphdelayed "
            f"tdgrdelayed {TRIPS} {SETTINGS}",
        ),
        "relay": Element(
            f"{DEVICE} type shots",
            "phasecurve groundcurve tdphase tdground recloseintervals overvoltcurve undervoltcurve kvbase 47%pickup "
            "46baseamps 46%pickup 46isqt variable overtrip undertrip breakertime z1mag z1ang z0mag z0ang mphase "
            "mground eventlog debugtrace distreverse doc_tiltanglelow doc_tiltanglehigh "
            "doc_tripsettinglow doc_tripsettinghigh "
            "doc_tripsettingmag doc_delayinner doc_phasecurveinner doc_phasetripinner doc_tdphaseinner doc_p1blocking "
            f"{TRIPS} {SETTINGS}",
        ),
        "swtcontrol": Element(DEVICE, f"delay reset {COMMON}", unless("no", "lock")),
        "energymeter": Element(
            "int_rate int_duration enabled",
            "element terminal action option kvanormal kvaemerg peakcurrent zonelist localonly mask losses linelosses "
            "xfmrlosses seqlosses 3phaselosses vbaselosses phasevoltagereport saifi saifikw saidi caidi custinterrupts "
            f"{COMMON}",
        ),
    },
    harmless=DATA.split(),
    lost=UNREAD.split(),
)
