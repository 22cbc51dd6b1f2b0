"""What becomes of each table and column of a MATPOWER case."""

from mes_des.importers.attributes import Element, Format, if_positive, unless

MATPOWER = Format(
    read={
        "bus": Element(
            "BUS_I BUS_TYPE PD QD GS BS BASE_KV VMAX VMIN", "BUS_AREA ZONE VM VA LAM_P LAM_Q MU_VMAX MU_VMIN"
        ),
        "gen": Element(
            "GEN_BUS QG VG QMAX QMIN GEN_STATUS PMAX",
            "PG MBASE APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
            if_positive("PMIN")
            | unless(0, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q"),
        ),
        "branch": Element(
            "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
            "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
        ),
        "gencost": Element("MODEL NCOST", lost=unless(0, "STARTUP SHUTDOWN")),
        "dcline": Element(
            "F_BUS T_BUS BR_STATUS PMAX LOSS1",
            "PF PT QF QT VF VT MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
            if_positive("PMIN") | unless(0, "LOSS0 QMINF QMAXF QMINT QMAXT"),
        ),
    },
    harmless=("version", "baseMVA", "genfuel", "case", "f", "et", "success"),
    lost=("bus_name", "branch_name", "gen_name", "dclinecost", "reserves", "if", "xgd", "xgd_table"),
)
