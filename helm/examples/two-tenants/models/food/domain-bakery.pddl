(define (domain food)
  (:requirements :factored-privacy :action-costs)
  (:predicates (delivered ?goods) (:private (made-of ?product ?part)))
  (:functions (total-cost))
  (:action make
    :parameters (?product ?part)
    :precondition (and (made-of ?product ?part) (delivered ?part))
    :effect (and (not (delivered ?part)) (delivered ?product) (increase (total-cost) 3))))
