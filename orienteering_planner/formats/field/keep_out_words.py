"""The words for a keep-out, by language.

Each is a list of patterns, parted by commas, for text in lower case without accents. A space in one
may be left out, as in "nofly". A word that is ordinary in another language does not belong here:
"este" is an obstacle in Finnish, but east in Spanish.
"""

AREAS = (
    "zones?, areas?, airspaces?, regions?, polygons?, circles?, volumes?, sectors?, zonas?, zonen,"
    "gebiete?, bereiche?, gebied(?:en)?, omrade[nrt]?, soner?, zon(?:er)?, stref[ay], obszar,"
    "prostor, espace aerien, espacio aereo, зон[аыи]"
)

# Names for an area to keep out of, wherever they stand.
ZONES = ",".join(
    (
        "no (?:over)?fl(?:y|ying|ight|ights), non fly, no (?:drones?|uavs?|uas), n f zs?",
        "keep outs?, geo zones?, red zones?, (?:drone|fly|flight) free(?! fall)",
        "req(?:uires)? authori[sz]ation",
        # German, Dutch
        r"\w*flugverbot\w*, \w*drohnenverbot\w*, flugbeschrae?nkung\w*, ed r \d+",
        r"(?:sperr|verbots|ausschluss|gefahren|tabu)(?:zone|gebiet|flae?che|bereich)\w*",
        r"\w*vliegverbod\w*, (?:verbods|uitsluitings|gevaren)(?:zone|gebied)\w*",
        # French, Spanish, Portuguese, Italian
        "non survol, interdiction de (?:sur)?vol, (?:sur)?vol interdit, zones? reglementees?",
        "no (?:sobre)?vuelo, exclusao aerea, divieto di (?:sor)?volo, non (?:sor)?volo",
        # Nordic
        r"\w*fl(?:yg|yve|y)forbud\w*, forbuds+(?:zon|one|omrade)\w*, restriktionsomrade\w*",
        r"restriksjonsomrade\w*, \w*lentokielto\w*, (?:kielto|rajoitus|vaara)alue\w*",
        # Central and eastern Europe
        r"zakaz (?:lotow|letu|letov|letani), bezletov\w+, zabran[ae] let\w+, repulesi tilalom",
        r"lennukeelu\w*, бесполетн\w*, безпольотн\w*, запретн\w*, запрет полет\w*",
        r"\w*(?:禁飞|禁飛|飛行禁止)\w*",
    )
)

# Orders, which also stand in notes about something else: "keep clear of the road".
ORDERS = (
    "keep (?:away|clear|off|outside), stay (?:out|outside|away|clear), do not enter, no entry,"
    r"(?:keep|stay) \d+ (?:m|ft|metres|meters|feet) (?:away|clear), off limits, out of bounds,"
    "(?:do not|don t|never) (?:over)?fly, not to be overflown, not (?:allowed|permitted),"
    "nicht (?:ue?ber|be|ein)?fliegen, niet (?:over)?vliegen, ne pas (?:sur)?voler,"
    "no (?:sobre)?volar, nao (?:sobre)?voar, non (?:sor)?volare, nie latac"
)

# As a status or a note, these may be about people on the ground: "Hazard: bees".
WARNINGS = (
    "hazards?, hazardous, danger, dangerous, blocked, unsafe, restricted, restrictions?, no access,"
    "gefahr, gevaar, dangereuses?, peligros?, peligrosas?, perigo, pericolo, pericolosa"
)

# These mean a keep-out at the end of a phrase, or beside a word for an area.
BANS = (
    "exclusions?, exclusive, excluded?, excl, prohibited, forbidden, banned, no go, avoid,"
    "avoidance, koz, frz, tfr, verboten(?:e[rs]?)?, gesperrt(?:e[rs]?)?, verboden, interdite?s?,"
    "prohibid[ao]s?, proibid[ao]s?, restringid[ao]s?, restrit[ao]s?, interdit[ao]s?, exclusao,"
    "vietat[aoei], interdett[aoei], proibit[aoei], esclusione, forbjud(?:e[nt]|na), forbudte?,"
    "kielletty, zakazan[aeyo], zabronion[aey], zabranjen[aoe], tiltott, interzis[ae]?, yasak,"
    r"απαγορευ\w+, заборонен\w+, забранен\w+"
)

OBSTACLES = (
    r"obst[aei]c\w+, obstructions?, \w*hindernis(?:sen?)?, ostacol[oi], obstakels?,"
    r"(?:flyg|luftfarts?)?hind(?:er|ring|ringer), forhindring(?:er)?, lentoeste(?:et)?, esteet,"
    r"przeszkod[ay], prekazk[ay], prepreka, akadaly(?:ok)?, εμποδι\w, препятстви[ея],"
    r"перешкод[аи], 障碍\w*"
)
