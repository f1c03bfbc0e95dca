; The supplier sells timber. It hides its stock.
(define (domain workshop)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types goods place - object
          dock customer - place)

  (:predicates (:private (ships-from ?d - dock)))

  (:functions
    ; All that the firms share: what stands on which dock, and what each customer has got.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?g - goods ?c - customer) - number
    (:private (stock ?g - goods) - number (picked ?g - goods) - number)
    (total-cost) - number)

  (:action pick
    :parameters (?g - goods)
    :precondition (>= (stock ?g) 1)
    :effect (and (decrease (stock ?g) 1) (increase (picked ?g) 1) (increase (total-cost) 20)))

  (:action dispatch
    :parameters (?g - goods ?d - dock)
    :precondition (and (ships-from ?d) (>= (picked ?g) 1))
    :effect (and (decrease (picked ?g) 1) (increase (on-dock ?g ?d) 1) (increase (total-cost) 2))))
