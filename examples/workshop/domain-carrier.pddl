; The carrier moves goods. It hides its vehicles, where they are, and what they cost.
(define (domain workshop)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types goods place vehicle - object
          dock customer - place)

  (:predicates (:private (at ?v - vehicle ?p - place) (working ?v - vehicle)))

  (:functions
    ; All that the firms share: what stands on which dock, and what each customer has got.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?g - goods ?c - customer) - number
    (:private (aboard ?v - vehicle ?g - goods) - number)
    (total-cost) - number
    (trip-cost ?v - vehicle) - number)

  (:action drive
    :parameters (?v - vehicle ?from ?to - place)
    :precondition (and (working ?v) (at ?v ?from) (not (= ?from ?to)))
    :effect (and (not (at ?v ?from)) (at ?v ?to) (increase (total-cost) (trip-cost ?v))))

  (:action load
    :parameters (?v - vehicle ?g - goods ?d - dock)
    :precondition (and (at ?v ?d) (>= (on-dock ?g ?d) 1))
    :effect (and (decrease (on-dock ?g ?d) 1) (increase (aboard ?v ?g) 1) (increase (total-cost) 1)))

  (:action unload
    :parameters (?v - vehicle ?g - goods ?d - dock)
    :precondition (and (at ?v ?d) (>= (aboard ?v ?g) 1))
    :effect (and (decrease (aboard ?v ?g) 1) (increase (on-dock ?g ?d) 1) (increase (total-cost) 1)))

  (:action deliver
    :parameters (?v - vehicle ?g - goods ?c - customer)
    :precondition (and (at ?v ?c) (>= (aboard ?v ?g) 1))
    :effect (and (decrease (aboard ?v ?g) 1) (increase (delivered ?g ?c) 1) (increase (total-cost) 1))))
