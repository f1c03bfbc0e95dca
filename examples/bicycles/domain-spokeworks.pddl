; Spokeworks is one of two rival wheel builders. It hides its rims and what lacing costs.
(define (domain bicycles)
  (:requirements :typing :negative-preconditions :action-costs :factored-privacy)

  (:types wheel-builder goods place rims amount - object
          bicycle - goods
          dock shop - place)

  (:predicates
    ; All that the firms share: what stands on which dock, and which orders are filled.
    ; A dock has room for one crate of each kind.
    (on-dock ?g - goods ?d - dock)
    (delivered ?b - bicycle ?s - shop)
    (:private
      (works-at ?me - wheel-builder ?d - dock)
      (stock ?me - wheel-builder ?r - rims ?n - amount)
      (one-less ?n ?less - amount)
      (laced-from ?me - wheel-builder ?g - goods ?r - rims)
      (crated ?me - wheel-builder ?g - goods)))

  (:functions
    (total-cost) - number
    (lacing-cost ?r - rims) - number)

  ; Private: nobody learns which rims go into a pair of wheels, or how many are left.
  (:action lace
    :parameters (?me - wheel-builder ?g - goods ?r - rims ?n ?less - amount)
    :precondition (and (laced-from ?me ?g ?r) (stock ?me ?r ?n) (one-less ?n ?less)
                       (not (crated ?me ?g)))
    :effect (and (not (stock ?me ?r ?n)) (stock ?me ?r ?less) (crated ?me ?g)
                 (increase (total-cost) (lacing-cost ?r))))

  ; Public: the others see wheels appear on a dock.
  (:action dispatch
    :parameters (?me - wheel-builder ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (crated ?me ?g) (not (on-dock ?g ?d)))
    :effect (and (not (crated ?me ?g)) (on-dock ?g ?d)
                 (increase (total-cost) 1))))
