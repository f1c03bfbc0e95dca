; The factory turns timber into furniture. It hides its recipes and what they cost.
(define (domain workshop)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types goods place - object
          dock customer - place)

  (:predicates (:private (works-at ?d - dock) (uses ?material - goods) (made-from ?product ?material - goods)))

  (:functions
    ; All that the firms share: what stands on which dock, and what each customer has got.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?g - goods ?c - customer) - number
    (:private (in-store ?g - goods) - number)
    (total-cost) - number
    (making-cost ?g - goods) - number)

  (:action receive
    :parameters (?material - goods ?d - dock)
    :precondition (and (works-at ?d) (uses ?material) (>= (on-dock ?material ?d) 1))
    :effect (and (decrease (on-dock ?material ?d) 1) (increase (in-store ?material) 1) (increase (total-cost) 2)))

  (:action make
    :parameters (?product ?material - goods)
    :precondition (and (made-from ?product ?material) (>= (in-store ?material) 1))
    :effect (and (decrease (in-store ?material) 1) (increase (in-store ?product) 1)
                 (increase (total-cost) (making-cost ?product))))

  (:action release
    :parameters (?g - goods ?d - dock)
    :precondition (and (works-at ?d) (>= (in-store ?g) 1))
    :effect (and (decrease (in-store ?g) 1) (increase (on-dock ?g ?d) 1) (increase (total-cost) 2))))
