; The prime mill sells the same tubes as its rival, for more.
; It hides how many it has, and its prices.
(define (domain bicycles)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types tube-mill goods place - object
          bicycle - goods
          dock shop - place)

  (:predicates
    (:private
      (works-at ?me - tube-mill ?d - dock)
      (sells ?me - tube-mill ?g - goods)))

  (:functions
    ; All that the firms share: how many crates stand on which dock, and what the shops have got.
    ; A dock has room for ten crates of each kind.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?b - bicycle ?s - shop) - number
    (:private
      (stock ?me - tube-mill ?g - goods) - number
      (crated ?me - tube-mill ?g - goods) - number)
    (total-cost) - number
    (price ?g - goods) - number)

  ; Private: nobody learns how much is left.
  (:action cut
    :parameters (?me - tube-mill ?g - goods)
    :precondition (and (sells ?me ?g) (>= (stock ?me ?g) 1))
    :effect (and (decrease (stock ?me ?g) 1) (increase (crated ?me ?g) 1)
                 (increase (total-cost) (price ?g))))

  ; Public: the others see tubes appear on a dock.
  (:action dispatch
    :parameters (?me - tube-mill ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (sells ?me ?g) (>= (crated ?me ?g) 1)
                       (< (on-dock ?g ?d) 10))
    :effect (and (decrease (crated ?me ?g) 1) (increase (on-dock ?g ?d) 1)
                 (increase (total-cost) 1))))
