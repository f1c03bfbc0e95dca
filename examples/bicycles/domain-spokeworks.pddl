; Spokeworks is one of two rival wheel builders. It hides its rims and what lacing costs.
(define (domain bicycles)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types wheel-builder goods place rims - object
          bicycle - goods
          dock shop - place)

  (:predicates
    (:private
      (works-at ?me - wheel-builder ?d - dock)
      (sells ?me - wheel-builder ?g - goods)
      (laced-from ?me - wheel-builder ?g - goods ?r - rims)))

  (:functions
    ; All that the firms share: how many crates stand on which dock, and what the shops have got.
    ; A dock has room for ten crates of each kind.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?b - bicycle ?s - shop) - number
    (:private
      (stock ?me - wheel-builder ?r - rims) - number
      (crated ?me - wheel-builder ?g - goods) - number)
    (total-cost) - number
    (lacing-cost ?r - rims) - number)

  ; Private: nobody learns which rims go into a pair of wheels, or how many are left.
  (:action lace
    :parameters (?me - wheel-builder ?g - goods ?r - rims)
    :precondition (and (laced-from ?me ?g ?r) (>= (stock ?me ?r) 1))
    :effect (and (decrease (stock ?me ?r) 1) (increase (crated ?me ?g) 1)
                 (increase (total-cost) (lacing-cost ?r))))

  ; Public: the others see wheels appear on a dock.
  (:action dispatch
    :parameters (?me - wheel-builder ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (sells ?me ?g) (>= (crated ?me ?g) 1)
                       (< (on-dock ?g ?d) 10))
    :effect (and (decrease (crated ?me ?g) 1) (increase (on-dock ?g ?d) 1)
                 (increase (total-cost) 1))))
