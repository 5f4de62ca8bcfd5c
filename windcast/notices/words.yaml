# What the names and cells of a table of notices say. Case, spaces, underscores and brackets do not count.

# Regular expressions for whole names of columns that the farm file need not name.
columns:
  status: >-
    (event|notice|message|msg|outage|unavailability|doc|document|umm|remit|meldungs?|alarm|order)?-?
    (status|state|statut|[eé]tat|estado|stato|zustand|tila|stan|stav|durum|статус|状态|状態|상태)
    (code|text|name)?
  revision: >-
    (event|notice|message|msg|doc|document|umm)?-?(r[eé]v(ision|isión|isione|isie)?|versi(on|ón|one|e)|版本)
    s?[.-]?(number|nummer|num|no|nr|id|\#)?\.?
  # In a stop log, these say what kind of event a row is.
  kind: >-
    (event|alarm|log|status|stop|outage|message|ereignis|meldungs?)?-?
    (type?|kind|class|klasse|category|kategorie|catégorie|categor[ií]a|severity|level|tipo|art)|event|ereignis
  # A table with one of these may not be about stops of all that it is taken for.
  amount: >-
    (?!.*(wh|energy|energie|hours?|time|category|type|reason)).*
    (avail|capacit|kapazit|verfügbar|disponib|beschikbaar|limit|set-?point|sollwert|derat|reduc|curtail|remaining|
    power|leistung|puissance|potencia|potenza|vermogen|amount).*|
    (number|no\.?|count)(of)?(turbines|wtgs?).*|(turbines|wtgs)(out|down|stopped|affected|count)
  station: >-
    (affected)?(turbine|windturbine|wtg|wt|wea|wec|anlage|aerogenerador|[eé]olienne|machine|unit|asset|station|device)
    s?[.-]?(id|name|number|nummer|no|nr|code)?\.?

# A column in one of these units holds amounts too.
units: [kW, MW, pu, '%']

# In a stop log, a column of any name that has these in its text shows a mix of events, or amounts.
mixed: '(?i)\b(?:warning|warnung|info|information|informational|hinweis|avertissement|advertencia|curtailment|derating)\b|\d ?[km]w\b'

# Cells, in the order of the meanings in tables.py. Of several columns, the one that comes latest here decides.
meanings:
  - # It holds as it is written.
    ['', '-', active, planned, scheduled, confirmed, approved, accepted, published, valid, open, new, ongoing,
     in progress, started, current, updated, revised, modified, changed, extended, acknowledged, unplanned,
     unscheduled, forced, maintenance, planned maintenance, scheduled maintenance, planned outage, forced outage,
     unplanned outage, service, repair, inspection, fault, failure, A05, aktiv, geplant, ungeplant, bestätigt,
     genehmigt, gültig, offen, wartung, störung, actif, planifié, planifiée, prévu, prévue, confirmé, confirmée,
     en cours, activo, activa, programado, programada, planificado, planificada, confirmado, confirmada, ativo,
     ativa, attivo, attiva, pianificato, pianificata, actief, gepland, aktywny, planerad, planlagt, aktiivinen]
  - # It has run its course, so it holds if it has an end.
    [completed, complete, closed, finished, ended, done, resolved, cleared, expired, past, beendet,
     abgeschlossen, erledigt, geschlossen, terminé, terminée, clôturé, finalizado, finalizada, terminado, cerrado,
     concluso, completato, concluído, afgerond, avslutad, afsluttet, avsluttet]
  - # REMIT's word for an event that is past. Others mean by it that a notice is switched off.
    [inactive, inaktiv, inactif, inactivo, inactiva, inativo, inattivo, inactief]
  - # Any other word.
    []
  - # It proves a stop.
    [stop, stops, stopped, stoppage, full stop, shutdown, down, downtime, offline, outage, trip, tripped,
     standstill, unavailable, stopp, stillstand, gestoppt, abschaltung, arrêt, parada, parado, fermo, fermata,
     stilstand, 停机]
  - # In a stop log, it is an event that stops nothing.
    [warning, warn, info, information, informational, communication, running, run, ok, normal, operating,
     producing, online, warnung, hinweis, betrieb, avertissement, aviso, advertencia, avviso, waarschuwing,
     advarsel, varning, 警告]
  - # It withdraws the notice.
    [cancelled, canceled, cancel, cancellation, cancelation, dismissed, withdrawn, withdrawal, revoked, retracted,
     recalled, rescinded, deleted, removed, void, voided, annulled, rejected, declined, denied, called off, A09,
     A13, storniert, storno, abgesagt, zurückgezogen, zurueckgezogen, widerrufen, annulliert, gelöscht, verworfen,
     abgelehnt, annulé, annulée, annule, annulee, retiré, retirée, supprimé, supprimée, cancelado, cancelada,
     anulado, anulada, retirado, retirada, annullato, annullata, cancellato, cancellata, revocato, revocata,
     ritirato, ritirata, geannuleerd, ingetrokken, vervallen, annulleret, aflyst, avlyst, kansellert, annullert,
     inställd, avbokad, annullerad, återkallad, peruttu, peruutettu, anulowany, anulowana, anulowane, odwołany,
     odwołane, wycofany, wycofane, zrušeno, anulat, iptal, İptal, отменено, отменен, 取消, 已取消, 撤销, 撤回,
     キャンセル, 취소]
