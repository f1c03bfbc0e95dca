; The budget mill sells tubes cheaply, and is short of them.
; It hides how many it has, and its prices.
(define (domain bicycles)
  (:requirements :typing :negative-preconditions :action-costs :factored-privacy)

  (:types tube-mill goods place amount - object
          bicycle - goods
          dock shop - place)

  (:predicates
    ; All that the firms share: what stands on which dock, and which orders are filled.
    ; A dock has room for one crate of each kind.
    (on-dock ?g - goods ?d - dock)
    (delivered ?b - bicycle ?s - shop)
    (:private
      (works-at ?me - tube-mill ?d - dock)
      (stock ?me - tube-mill ?g - goods ?n - amount)
      (one-less ?n ?less - amount)
      (crated ?me - tube-mill ?g - goods)))

  (:functions
    (total-cost) - number
    (price ?g - goods) - number)

  ; Private: nobody learns how much is left.
  (:action cut
    :parameters (?me - tube-mill ?g - goods ?n ?less - amount)
    :precondition (and (stock ?me ?g ?n) (one-less ?n ?less) (not (crated ?me ?g)))
    :effect (and (not (stock ?me ?g ?n)) (stock ?me ?g ?less) (crated ?me ?g)
                 (increase (total-cost) (price ?g))))

  ; Public: the others see tubes appear on a dock.
  (:action dispatch
    :parameters (?me - tube-mill ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (crated ?me ?g) (not (on-dock ?g ?d)))
    :effect (and (not (crated ?me ?g)) (on-dock ?g ?d)
                 (increase (total-cost) 1))))
