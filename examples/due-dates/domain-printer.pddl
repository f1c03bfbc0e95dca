; The printer prints sheets. It hides its presses, how fast they are, and what they cost.
(define (domain print-run)
  (:requirements :typing :fluents :durative-actions :timed-initial-literals :factored-privacy)

  (:types job place press - object
          dock customer - place)

  (:predicates
    ; All that the firms share: where each job's sheets and books are, and whether it is still due.
    (sheets-on ?j - job ?d - dock)
    (books-on ?j - job ?d - dock)
    (delivered ?j - job ?c - customer)
    (in-time ?j - job)
    (:private
      (ships-from ?d - dock) (idle ?p - press)
      (to-print ?j - job) (wet ?j - job) (dry ?j - job)))

  (:functions
    (total-cost) - number
    (:private
      (print-time ?p - press ?j - job) - number
      (print-cost ?p - press ?j - job) - number
      (drying-time ?j - job) - number))

  (:durative-action print
    :parameters (?p - press ?j - job)
    :duration (= ?duration (print-time ?p ?j))
    :condition (and (at start (idle ?p)) (at start (to-print ?j)))
    :effect (and (at start (not (idle ?p))) (at start (not (to-print ?j)))
                 (at end (idle ?p)) (at end (wet ?j))
                 (at end (increase (total-cost) (print-cost ?p ?j)))))

  (:durative-action let-dry
    :parameters (?j - job)
    :duration (= ?duration (drying-time ?j))
    :condition (at start (wet ?j))
    :effect (and (at start (not (wet ?j))) (at end (dry ?j))))

  (:durative-action dispatch
    :parameters (?j - job ?d - dock)
    :duration (= ?duration 15)
    :condition (and (at start (ships-from ?d)) (at start (dry ?j)))
    :effect (and (at start (not (dry ?j))) (at end (sheets-on ?j ?d))
                 (at end (increase (total-cost) 5)))))
